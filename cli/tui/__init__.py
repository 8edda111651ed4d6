"""The full-screen consultation. It shows a `dss.Consultation`, and acts on it through the dialogue's commands."""

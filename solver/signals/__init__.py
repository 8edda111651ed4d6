"""Signalised junctions by HCM lane groups, for staged and dual-ring plans."""

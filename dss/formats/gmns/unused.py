"""Names what a GMNS folder holds and its study does not."""

from dss.formats.gmns.dataset import Dataset
from dss.formats.gmns.spec import TABLES
from dss.formats.notes import Ledger
from kb.language import tr

# Columns that only identify, describe or draw a row. Those of osm2gmns and utdf2gmns follow GMNS's own.
_NO_TRAFFIC = {
    *("name", "notes", "opt_comment", "description", "geometry", "geometry_id", "dir_flag", "z_coord"),
    *("jurisdiction", "mvmt_code", "wkt_coord"),
    *("parent_link_id", "parent_node_id", "geometry_field_format", "version_number", "id_type", "currency"),
    *("osm_way_id", "osm_node_id", "ib_osm_node_id", "ob_osm_node_id", "from_biway", "mvmt_txt_id"),
    *("generated_by_osm2gmns", "main_link_id", "movement_name", "intid", "intid_base", "type_desc", "x", "y", "z"),
}


def account_for(dataset: Dataset, ledger: Ledger) -> None:
    """Enter the files and the filled columns that no reader asked for."""
    ledger.found("file", dataset.unread)
    for name, rows in dataset.tables.items():
        if not rows:
            ledger.skip("file", f"{name}.csv", reason=tr("empty"))
            continue
        spec, columns = TABLES[name], rows[0].columns
        if not columns.asked:
            ledger.found("file", [rows[0].file])
            continue
        unused = {column for row in rows for column in row.cells}
        unused -= {spec.names[0], *spec.references, *columns.asked, *_NO_TRAFFIC}
        ledger.found("column", (columns.titles[column] for column in unused), rows[0].file)

"""The input format `sbom`: join the SBOMs of a fleet's applications into one graph.

The nodes are the applications and the packages, such as `npm:lodash`. The parts are the applications, and then each
file's components in turn. So two applications that use one package share its node but none of its parts, and no chain
can cross from one application into another. Only the applications are root parts, so only they count as dependents.

Tasks parse the files (see `files.py`), and the driver joins their rows with Arrow.
"""

import json
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray
from vulnspark.ecosystems.identity import Identity
from vulnspark.graph.fleet import APPLICATION
from vulnspark.graph.ledger import with_empty_outcome
from vulnspark.graph.raw import RawGraph, RawParts, distinct_edges
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.format import Format, Source
from vulnspark.sources.sbom import application
from vulnspark.sources.sbom.files import holds_sboms, read_files

_IDENTITIES = pa.schema(dict.fromkeys(Identity._fields, pa.string()) | {"lacks_source": pa.bool_()})


class _Identities(NamedTuple):
    """The distinct identities of a fleet as a `table`, and the row there of each component and of each application.

    An application that is not a package has null.
    """

    table: pa.Table
    of_component: IntArray
    of_application: pa.Array


class _Packages(NamedTuple):
    """The distinct packages of a fleet: their `names` as nodes, their `platforms`, and each component's position."""

    names: pa.Array
    platforms: pa.Array
    of_component: IntArray


def read_fleet(source: Source) -> RawGraph:
    """Return the graph of a file, folder or archive of SBOMs."""
    ledger = source.ledger
    upload = ledger.scratch.upload
    files, identities = _in_order_of_paths(read_files(source))
    packages = _distinct_packages(identities)
    applications = _application_names(files["name"].combine_chunks(), packages.names)
    nodes, node_of_part = _number_nodes(applications, packages)

    source_parts = _parts_at_edge_ends(files, "dependents")
    target_parts = _parts_at_edge_ends(files, "dependencies")
    part_edges = pa.table({"source_part": source_parts, "target_part": target_parts})
    edges = upload(pa.table({"source": node_of_part[source_parts], "target": node_of_part[target_parts]}))
    parts = _parts_table(files, identities, applications, packages, node_of_part)
    quality = files.select(["name", "format", *application.QUALITY_COUNTS, "flat"]).set_column(0, "name", applications)
    return RawGraph(
        RunKind.FLEET,
        ledger.scratch.save(upload(nodes)),
        distinct_edges(ledger, "edges", with_empty_outcome(edges)),
        "edges",
        packages=upload(_packages_table(identities, node_of_part[len(applications) :])),
        parts=RawParts(upload(parts), upload(part_edges)),
        tables={
            "quality": upload(quality),
            "components": upload(identities.table.add_column(0, "component", pa.arange(0, len(identities.table)))),
            "sboms": upload(
                files.select(["name", "serial_number", "root_ref", "root_name", "statements"]).set_column(
                    0, "name", applications
                )
            ),
        },
    )


def _in_order_of_paths(files: pa.Table) -> tuple[pa.Table, _Identities]:
    """Return the files in order, and their identities.

    The identities are by far the largest column, so they are replaced by numbers before anything is sorted.
    """
    of_components = pc.list_flatten(files["identities"])
    texts = pa.chunked_array([*of_components.chunks, *files["own_identity"].chunks], pa.string())
    texts = texts.unique().drop_null().sort()
    offsets = np.append(0, np.cumsum(files["components"].to_numpy())).astype(np.int32)
    numbers = pa.ListArray.from_arrays(offsets, pc.index_in(of_components, texts).combine_chunks())
    files = files.drop_columns("identities").append_column("identities", numbers).sort_by("name")

    rows = [Identity(*json.loads(text))._asdict() for text in texts.to_pylist()]
    return files, _Identities(
        pa.Table.from_pylist(rows, _IDENTITIES),
        of_component=pc.list_flatten(files["identities"]).to_numpy(),
        of_application=pc.index_in(files["own_identity"], texts).combine_chunks(),
    )


def _distinct_packages(identities: _Identities) -> _Packages:
    """Group the components into packages. Of several spellings, a package takes the first in alphabetical order."""
    used_rows, position_of_component = np.unique(identities.of_component, return_inverse=True)
    used = identities.table.take(used_rows)
    keys = pc.binary_join_element_wise(used["platform"], used["key"], ":").combine_chunks().dictionary_encode()
    spellings = pa.table({"number": keys.indices, "platform": used["platform"], "package": used["package"]})
    chosen = spellings.group_by("number").aggregate([("platform", "min"), ("package", "min")]).sort_by("number")
    names = pc.binary_join_element_wise(chosen["platform_min"], chosen["package_min"], ":")
    of_component = keys.indices.to_numpy()[position_of_component]
    return _Packages(names.combine_chunks(), chosen["platform_min"].combine_chunks(), of_component)


def _application_names(paths: pa.Array, package_names: pa.Array) -> pa.Array:
    """Return the applications' names: the paths of their files, with ./ before any that is also a package's name."""
    return pc.if_else(pc.is_in(paths, package_names), pc.binary_join_element_wise(".", paths, "/"), paths)


def _number_nodes(applications: pa.Array, packages: _Packages) -> tuple[pa.Table, IntArray]:
    """Number the applications and packages by name. Return the table of nodes, and the node of each part."""
    names = pa.concat_arrays([applications, packages.names])
    platforms = _with_applications_first(packages.platforms, len(applications), APPLICATION)
    order = pc.sort_indices(names).to_numpy()
    nodes = {
        "node": np.arange(len(names), dtype=np.int32),
        "name": names.take(order),
        "platform": platforms.take(order),
    }
    node_of_name = np.argsort(order).astype(np.int32)
    name_of_part = np.append(np.arange(len(applications)), len(applications) + packages.of_component)
    return pa.table(nodes), node_of_name[name_of_part]


def _parts_at_edge_ends(files: pa.Table, column: str) -> IntArray:
    """Return the part at one end of every edge. The `column` numbers it within its file, where 0 is the application."""
    ends = files[column].combine_chunks()
    file_of_edge = ends.value_parent_indices().to_numpy()
    number_in_file = ends.flatten().to_numpy()
    component_counts = files["components"].to_numpy()
    first_component_of_file = len(files) + np.cumsum(component_counts) - component_counts
    as_component = first_component_of_file[file_of_edge] + number_in_file - 1
    return np.where(number_in_file > 0, as_component, file_of_edge).astype(np.int32)


def _parts_table(
    files: pa.Table,
    identities: _Identities,
    applications: pa.Array,
    packages: _Packages,
    node_of_part: IntArray,
) -> pa.Table:
    """Return a row for each application, and then one for each component."""
    file_count = len(files)
    part_numbers = np.arange(len(node_of_part), dtype=np.int32)
    file_of_component = np.repeat(np.arange(file_count), files["components"].to_numpy())
    names = packages.names.take(packages.of_component)
    versions = identities.table["version"].combine_chunks().take(identities.of_component)
    distros = identities.table["distro"].combine_chunks().take(identities.of_component)
    labels = pc.coalesce(pc.binary_join_element_wise(names, versions, "@"), names)
    columns = {
        "part": part_numbers,
        "node": node_of_part,
        "label": pa.concat_arrays([applications, labels]),
        "root": part_numbers < file_count,
        APPLICATION: applications.take(np.append(np.arange(file_count), file_of_component)),
        "version": _with_applications_first(versions, file_count, None),
        "distro": _with_applications_first(distros, file_count, None),
        "listed": _with_applications_first(files["listed"].combine_chunks().flatten(), file_count, False),
        "component": pa.concat_arrays([identities.of_application, pa.array(identities.of_component)]),
    }
    return pa.table(columns)


def _packages_table(identities: _Identities, node_of_component: IntArray) -> pa.Table:
    """Return a row for each distinct spelling of a package and its source, by which its node can be found."""
    used_rows, first_components = np.unique(identities.of_component, return_index=True)
    table = identities.table.select(["package", "platform", "source"]).take(used_rows)
    table = table.append_column("node", pa.array(node_of_component[first_components]))
    return table.group_by(table.column_names).aggregate([])


def _with_applications_first(values: pa.Array, application_count: int, value_of_application: object) -> pa.Array:
    """Return a column of packages or components, with a row for each application put before it."""
    first_rows = pa.repeat(pa.scalar(value_of_application, values.type), application_count)
    return pa.concat_arrays([first_rows, values])


FORMAT = Format("sbom", holds_sboms, read_fleet, ("kinds",))
"""The input format `sbom`."""

"""Starts HDFS and YARN on 127.0.0.1. They are Hadoop's own mini clusters, in one JVM that py4j drives."""

import os
import shlex
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from py4j.java_gateway import GatewayParameters, JavaGateway, launch_gateway

from tests.integration.programs import SPARK_HOME, environment, kill_tree
from tests.support import ROOT

SETTINGS = {
    "yarn.minicluster.yarn.nodemanager.resource.memory-mb": "16384",
    "yarn.scheduler.maximum-allocation-mb": "16384",
    "yarn.nodemanager.disk-health-checker.enable": "false",
    "yarn.nodemanager.env-whitelist": "JAVA_HOME,PATH,JAVA_TOOL_OPTIONS,SPARK_LOCAL_IP",
    "yarn.resourcemanager.nodemanagers.heartbeat-interval-ms": "200",
    "yarn.scheduler.capacity.root.queues": "default",
    "yarn.scheduler.capacity.root.default.capacity": "100",
    "yarn.scheduler.capacity.maximum-am-resource-percent": "1",
    "dfs.replication": "1",
    "dfs.client.block.write.locateFollowingBlock.initial.delay.ms": "10",
}
# The settings that a client needs, to find the clusters and to write to them.
CLIENT_KEYS = (
    "fs.defaultFS",
    "yarn.resourcemanager.address",
    "yarn.resourcemanager.scheduler.address",
    "dfs.replication",
    "dfs.client.block.write.locateFollowingBlock.initial.delay.ms",
)


class MiniClusters(NamedTuple):
    """The running clusters."""

    conf: Path  # The folder for HADOOP_CONF_DIR.
    uri: str  # The name node's address.
    files: Any  # Java's FileSystem for HDFS.
    yarn: Any  # Java's MiniYARNCluster.
    package: Any  # The Java package org.apache.hadoop.

    def path(self, name):
        """Return Hadoop's Path for a name on HDFS, or for a URI."""
        return self.package.fs.Path(name)

    def upload(self, local_folder, name):
        """Copy a local folder to HDFS."""
        self.files.copyFromLocalFile(self.path(local_folder.as_uri()), self.path(name))

    def download(self, name, local_folder):
        """Copy a folder from HDFS, without checksum files, and return the copy."""
        self.files.copyToLocalFile(False, self.path(name), self.path(local_folder.as_uri()), True)
        return local_folder

    def attempts(self):
        """Return how many attempts YARN has made at each application so far, oldest first."""
        applications = self.yarn.getResourceManager().getRMContext().getRMApps()
        return [applications[key].getAppAttempts().size() for key in sorted(applications, key=str)]


@contextmanager
def mini_clusters(folder):
    """Yield `MiniClusters` that keep their data and their log in `folder`, and then kill them."""
    hadoop_jars = ROOT / ".jars/hadoop"
    assert hadoop_jars.is_dir(), "Run `make .jars/hadoop`."
    with (folder / "hadoop.log").open("w") as log:
        port, process = launch_gateway(
            classpath=os.pathsep.join([f"{hadoop_jars}/*", f"{SPARK_HOME}/jars/*"]),
            javaopts=["-Xmx1g", "--add-opens=java.base/java.lang=ALL-UNNAMED", f"-Dtest.build.data={folder}"],
            die_on_exit=True,
            redirect_stdout=log,
            redirect_stderr=log,
            cwd=folder,
            return_proc=True,
            java_path=str(_write_launcher(folder)),
        )
        gateway = JavaGateway(gateway_parameters=GatewayParameters("127.0.0.1", port))
        try:
            yield _start_clusters(gateway.jvm.org.apache.hadoop, folder)
        finally:
            kill_tree(psutil.Process(process.pid))
            process.wait()
            gateway.close()


def _write_launcher(folder):
    """Return a script that starts Java with the variables that YARN's containers must inherit from it."""
    variables = environment()
    lines = [
        "#!/bin/sh",
        *(f"export {name}={shlex.quote(variables[name])}" for name in ("SPARK_LOCAL_IP", "JAVA_TOOL_OPTIONS")),
        'export JAVA_HOME="${JAVA_HOME:-$(dirname "$(dirname "$(readlink -f "$(command -v java)")")")}"',
        'exec "$JAVA_HOME/bin/java" "$@"',
    ]
    script = folder / "java"
    script.write_text("\n".join(lines) + "\n")
    script.chmod(0o755)
    return script


def _start_clusters(package, folder):
    """Start HDFS and then YARN, and write the settings for their clients."""
    settings = package.yarn.conf.YarnConfiguration()
    for key, value in SETTINGS.items():
        settings.set(key, value)
    hdfs = package.hdfs.MiniDFSCluster.Builder(settings).build()
    hdfs.waitActive()
    yarn = package.yarn.server.MiniYARNCluster("vulnspark", 1, 1, 1)
    yarn.init(settings)
    yarn.start()
    assert yarn.waitForNodeManagersToConnect(60_000)

    properties = "".join(
        f"<property><name>{key}</name><value>{yarn.getConfig().get(key)}</value></property>" for key in CLIENT_KEYS
    )
    conf = folder / "conf"
    conf.mkdir()
    for site in ("core", "hdfs", "yarn"):  # Hadoop reads each after its own defaults, so each must have them all.
        (conf / f"{site}-site.xml").write_text(f"<configuration>{properties}</configuration>")
    return MiniClusters(conf, settings.get("fs.defaultFS"), hdfs.getFileSystem(), yarn, package)

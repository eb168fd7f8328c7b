"""HDFS and YARN on 127.0.0.1: Hadoop's own mini clusters, in one JVM."""

import os
from contextlib import contextmanager
from types import SimpleNamespace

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
CLIENT = ("fs.defaultFS", "yarn.resourcemanager.address", "yarn.resourcemanager.scheduler.address", "dfs.replication")


@contextmanager
def mini_clusters(folder):
    """Yields `conf`, the folder for HADOOP_CONF_DIR; the name node's `uri`; and the JVM's `hdfs`, `yarn` and `path`."""
    jars = [ROOT / ".jars/hadoop/*", SPARK_HOME / "jars/*"]
    assert jars[0].parent.is_dir(), "run `make .jars/hadoop`"
    with (folder / "hadoop.log").open("w") as log:
        port, process = launch_gateway(
            classpath=os.pathsep.join(map(str, jars)),
            javaopts=["-Xmx1g", "--add-opens=java.base/java.lang=ALL-UNNAMED", f"-Dtest.build.data={folder}"],
            die_on_exit=True,
            redirect_stdout=log,
            redirect_stderr=log,
            cwd=folder,
            return_proc=True,
            java_path=str(launcher(folder)),
        )
        gateway = JavaGateway(gateway_parameters=GatewayParameters("127.0.0.1", port))
        try:
            yield _started(gateway.jvm.org.apache.hadoop, folder)
        finally:
            kill_tree(psutil.Process(process.pid))
            process.wait()
            gateway.close()


def launcher(folder):
    """Containers get their environment from this JVM."""
    script = folder / "java"
    wanted = {key: environment()[key] for key in ("SPARK_LOCAL_IP", "JAVA_TOOL_OPTIONS")}
    lines = [f"export {key}={value}" for key, value in wanted.items()]
    home = 'export JAVA_HOME="${JAVA_HOME:-$(dirname "$(dirname "$(readlink -f "$(command -v java)")")")}"'
    script.write_text("\n".join(["#!/bin/sh", *lines, home, 'exec "$JAVA_HOME/bin/java" "$@"', ""]))
    script.chmod(0o755)
    return script


def _started(hadoop, folder):
    settings = hadoop.yarn.conf.YarnConfiguration()
    for key, value in SETTINGS.items():
        settings.set(key, value)
    hdfs = hadoop.hdfs.MiniDFSCluster.Builder(settings).build()
    hdfs.waitActive()
    yarn = hadoop.yarn.server.MiniYARNCluster("vulnspark", 1, 1, 1)
    yarn.init(settings)
    yarn.start()
    assert yarn.waitForNodeManagersToConnect(60_000)
    listed = "".join(f"<property><name>{k}</name><value>{yarn.getConfig().get(k)}</value></property>" for k in CLIENT)
    (conf := folder / "conf").mkdir()
    for site in ("core", "hdfs", "yarn"):  # each is read after its own defaults
        (conf / f"{site}-site.xml").write_text(f"<configuration>{listed}</configuration>")
    return SimpleNamespace(
        conf=conf, uri=settings.get("fs.defaultFS"), hdfs=hdfs, yarn=yarn, path=hadoop.fs.Path, jvm=hadoop
    )

PYTHON ?= python3
# What installs into .venv. uv is several times faster, but it does not read pip's settings, such as a mirror.
INSTALLER ?= pip
BIN := .venv/bin

# Each worker keeps whole files, so that a file's fixtures are built once.
QUICK_TESTS := $(BIN)/pytest --numprocesses=logical --maxprocesses=4 --dist=loadfile
# The statistical and fuzzing tests that `make check` leaves to `make test`.
SLOWEST := test_frequencies_equal_the_enumerated or test_a_damaged_file_gives_rows or test_mle.py

# uv leaves it to Python to write bytecode. Without it, every process would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE
# Maven runs for a second or two at a time, which is too short for Java's optimising compiler to pay.
export MAVEN_OPTS ?= -XX:TieredStopAtLevel=1

.PHONY: demo check check-tests test test-s3 lint integration integration-setup bench bench-scale install jars
.PHONY: debian-graph table-docs

demo: install  ## The whole study on the bundled Debian graph
	$(BIN)/vulnspark demo --out runs/demo

check: install  ## Run this before a commit: lint and nearly all the quick tests, side by side
	@$(MAKE) --no-print-directory --jobs=2 --keep-going lint check-tests

check-tests: install
	VULNSPARK_REAL_DATA= $(QUICK_TESTS) --quiet -k 'not ($(SLOWEST))'

test: install  ## All the quick tests
	$(QUICK_TESTS)

lint: install  ## ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# tests/integration/conftest.py puts the longest files first, and the workers must keep that order.
integration: integration-setup  ## The slow tests. Needs Java, Maven and Chromium
	$(BIN)/pytest tests/integration -m integration --numprocesses=2 --dist=loadfile --no-loadscope-reorder --durations=25

integration-setup: .jars/spark-classes.jsa jars .jars/hadoop .venv-spark35/.installed
integration-setup: .venv-airflow/.installed .venv-airflow-oldest/.installed

test-s3: install .jars/s3 .venv-moto/.installed  ## A study on an S3 server on this machine. Downloads 650 MB
	$(BIN)/pytest -m s3

bench: .venv/.integration  ## Each kernel and stage beside its baseline. Needs Java and Chromium
	$(BIN)/python -m benchmarks

bench-scale: .venv/.integration  ## A dump of 197 million dependency rows, through spark-submit. Needs Java and Chromium
	$(BIN)/python -m benchmarks.scale

# Python environments

ifeq ($(INSTALLER),uv)
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
else
INSTALL := $(BIN)/pip install --quiet
endif

install: .venv/.installed

.venv/.installed: setup.cfg
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("vulnspark needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
ifeq ($(INSTALLER),uv)
	$(BIN)/pip install --quiet uv
endif
	$(INSTALL) --editable '.[test,lint]'
	$(BIN)/python -m vulnspark.warm_up
	touch $@

.venv/.integration: .venv/.installed
	$(INSTALL) --editable '.[integration]'
	touch $@

# Airflow's Spark provider would replace pyspark with pyspark-client, so it has an environment of its own.
.venv-airflow/.installed: AIRFLOW := 'apache-airflow>=3,<4'
# Airflow 3.0.2 cannot run a task with the newest FastAPI, so it gets an older one.
.venv-airflow-oldest/.installed: AIRFLOW := apache-airflow==3.0.2 'fastapi<0.116'
.venv-airflow/.installed .venv-airflow-oldest/.installed: | .venv/.integration
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(@D)
	$(BIN)/uv pip install --quiet --python $(@D) $(AIRFLOW) 'apache-airflow-providers-apache-spark>=6.3,<7'
	touch $@

.venv-spark35/.installed: setup.cfg | .venv/.integration
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-spark35
	$(BIN)/uv pip install --quiet --python .venv-spark35 'pyspark==3.5.*' --editable '.[test]'
	touch $@

.venv-moto/.installed: | .venv/.integration
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-moto
	$(BIN)/uv pip install --quiet --python .venv-moto 'moto[server]>=5,<6'
	touch $@

# Jars

# $(call fetch,ARTIFACTS,FOLDER) copies Maven artifacts into a folder.
fetch = for artifact in $(1); do \
	  mvn --quiet --batch-mode dependency:copy -Dartifact=$$artifact -DoutputDirectory=$(2) || exit 1; \
	done

HADOOP_JARS := org.apache.hadoop:hadoop-client-minicluster:3.4.2 junit:junit:4.13.2 javax.xml.bind:jaxb-api:2.2.11 \
  jakarta.activation:jakarta.activation-api:1.2.2 $(foreach part,prov pkix util,org.bouncycastle:bc$(part)-jdk18on:1.78.1)
S3_JARS := org.apache.hadoop:hadoop-aws:3.4.2 software.amazon.awssdk:bundle:2.29.52

jars: .jars/.graphframes  ## GraphFrames for the installed Spark, into .jars/

.jars/.graphframes: .venv/.installed
	@package=$$($(BIN)/python -c 'import pyspark, vulnspark.cluster.engines.embedded as s; print(s.graphframes_package(pyspark.__version__))') && \
	$(call fetch,$$package $$(echo $$package | sed s/-spark/-graphx-spark/),.jars)
	touch $@

.jars/hadoop:
	@$(call fetch,$(HADOOP_JARS),$@.partial)
	mv $@.partial $@

.jars/s3:
	@$(call fetch,$(S3_JARS),$@.partial)
	mv $@.partial $@

# The classes that Spark loads in one small ingest, parsed and verified. The integration tests start dozens of JVMs, and
# each maps this file in place of loading those classes. The tests also pass without it, so a failure is ignored.
.jars/spark-classes.jsa: .venv/.installed
	mkdir -p .jars && rm -rf $@ $@.run
	-PATH="$(CURDIR)/$(BIN):$$PATH" SPARK_LOCAL_IP=127.0.0.1 \
	  SPARK_SUBMIT_OPTS='-XX:TieredStopAtLevel=1 -XX:+UseParallelGC -Xlog:disable -XX:ArchiveClassesAtExit=$@' \
	  $(BIN)/spark-submit --properties-file conf/laptop.properties jobs/run.py \
	  ingest tests/data/reference/synth60/edges.csv --out $@.run >$@.log 2>&1
	rm -rf $@.run

# Generated files

table-docs: install  ## Rewrite docs/tables.md from the declarations in vulnspark/tables
	$(BIN)/python tools/table_docs.py

debian-graph:  ## Remake the bundled graph, on Debian 12 after apt-get update
	/usr/lib/apt/apt-helper cat-file "$$(apt-get indextargets --format '$$(FILENAME)' 'Created-By: Packages' \
	  'Codename: bookworm' 'Component: main' 'Architecture: amd64')" \
	  | $(PYTHON) tools/bundle_debian.py > vulnspark/data/debian-12-main-amd64.Packages.xz

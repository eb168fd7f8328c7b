PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-s3 lint integration bench bench-scale install jars debian-graph table-docs

demo: install  ## The whole study on the bundled Debian graph
	$(BIN)/vulnspark demo --out runs/demo

test: install  ## The quick tests
	$(BIN)/pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

integration: install jars .jars/hadoop .venv/.integration .venv-airflow/.installed .venv-spark35/.installed  ## Needs Java, Maven and Chromium
	$(BIN)/pytest -m integration --numprocesses=2 --dist=loadfile --durations=15

test-s3: install .jars/s3 .venv-moto/.installed  ## A study on an S3 server on this machine. Downloads 650 MB
	$(BIN)/pytest -m s3

bench: .venv/.integration  ## Each kernel and stage beside its baseline. Needs Java and Chromium
	$(BIN)/python -m benchmarks

bench-scale: .venv/.integration  ## 100 million dependency rows, a tenth of that, and the first release
	$(BIN)/python -m benchmarks.scale

install: .venv/.installed

.venv/.installed: setup.cfg
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("vulnspark needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	$(BIN)/python -m vulnspark.warm_up
	touch $@

.venv/.integration: .venv/.installed
	$(BIN)/pip install --quiet --editable '.[integration]'
	touch $@

# Airflow's Spark provider would replace pyspark with pyspark-client, so it has an environment of its own.
.venv-airflow/.installed: | .venv/.integration
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-airflow
	$(BIN)/uv pip install --quiet --python .venv-airflow 'apache-airflow>=3.1,<4' 'apache-airflow-providers-apache-spark>=6,<7'
	touch $@

.venv-spark35/.installed: setup.cfg | .venv/.integration
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-spark35
	$(BIN)/uv pip install --quiet --python .venv-spark35 'pyspark==3.5.*' --editable '.[test]'
	touch $@

jars: install  ## GraphFrames for the installed Spark, into .jars/
	@package=$$($(BIN)/python -c 'import pyspark, vulnspark.cluster.engines.embedded as s; print(s.graphframes_package(pyspark.__version__))'); \
	for artifact in $$package $$(echo $$package | sed s/-spark/-graphx-spark/); do \
	  mvn --quiet --batch-mode dependency:copy -Dartifact=$$artifact -DoutputDirectory=.jars || exit 1; \
	done

fetch = for artifact in $(1); do \
	  mvn --quiet --batch-mode dependency:copy -Dartifact=$$artifact -DoutputDirectory=$@.partial || exit 1; \
	done; mv $@.partial $@

.jars/hadoop:
	@$(call fetch,org.apache.hadoop:hadoop-client-minicluster:3.4.2 junit:junit:4.13.2 javax.xml.bind:jaxb-api:2.2.11 \
	  jakarta.activation:jakarta.activation-api:1.2.2 $(foreach part,prov pkix util,org.bouncycastle:bc$(part)-jdk18on:1.78.1))

.jars/s3:
	@$(call fetch,org.apache.hadoop:hadoop-aws:3.4.2 software.amazon.awssdk:bundle:2.29.52)

.venv-moto/.installed: | .venv/.integration
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-moto
	$(BIN)/uv pip install --quiet --python .venv-moto 'moto[server]>=5,<6'
	touch $@

table-docs: install  ## Rewrite docs/tables.md from the declarations in vulnspark/tables
	$(BIN)/python tools/table_docs.py

debian-graph:  ## Remake the bundled graph, on Debian 12 after apt-get update
	/usr/lib/apt/apt-helper cat-file "$$(apt-get indextargets --format '$$(FILENAME)' 'Created-By: Packages' \
	  'Codename: bookworm' 'Component: main' 'Architecture: amd64')" \
	  | $(PYTHON) tools/bundle_debian.py > vulnspark/data/debian-12-main-amd64.Packages.xz

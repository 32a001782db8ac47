# SPDX-License-Identifier: GPL-2.0-only
# docs/performance.md describes the variables.

BENCH_OUTPUT ?= $(BUILD)/bench
BENCH = python3 -B tests/bench/run.py --output '$(BENCH_OUTPUT)'

# Only from the command line: names like DISKS are common in environments.
bench_option = $(if $(filter command line,$(origin $1)),--$2 '$($1)')

.PHONY: bench bench-docs

bench: ## measure beside md RAID6 and ISA-L; PARTS=, SYSTEMS=, WORKLOADS= select
	$(Q)tests/setup bench
	$(Q)$(MAKE) -s tool
	$(Q)$(BENCH) $(call bench_option,PARTS,parts) \
		$(call bench_option,SYSTEMS,systems) \
		$(call bench_option,WORKLOADS,workloads) \
		$(call bench_option,REPEATS,repeats) \
		$(call bench_option,RUNTIME,seconds) \
		$(call bench_option,LEG_SIZE,leg-size) \
		$(call bench_option,LINK_RATE,link-rate) \
		$(call bench_option,LEG_RATE,leg-rate) \
		$(call bench_option,GUESTS,guests) \
		$(call bench_option,SLOWER,slower) \
		$(call bench_option,GUEST_CPU,cpu) \
		$(call bench_option,DISKS,disks) \
		$(call bench_option,CONFIRM,confirm)

bench-docs: ## put the last results of `make bench` into docs/
	$(Q)$(BENCH) --report --docs docs

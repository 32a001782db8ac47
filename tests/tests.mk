# SPDX-License-Identifier: GPL-2.0-only
# Other .mk files add make targets to `make test` with `TEST_STEPS += TARGET`, or
# with NATIVE_STEPS if they need no guest. The two lists run side by side.
# A step's "ok NAME" and "not ok NAME" lines are counted, or else its status.

STEP_OPTIONS = $(TEST_STEPS:%=--step=%) $(NATIVE_STEPS:%=--native-step=%)

.PHONY: setup test test-full test-debug soak lint format demo

setup: ## install the packages and guest kernels that the tests need
	@tests/setup test

test: setup ## run the native and guest tests; T=REGEX selects
	@tests/run $(STEP_OPTIONS) $(if $(T),'$(T)')

test-full: setup ## the same, and the guest tests that are tagged full
	@tests/run --full $(STEP_OPTIONS) $(if $(T),'$(T)')

# The checkers take global locks, so guests that share the host's processors
# would mostly spin. The soak runs alone, and keeps two.
test-debug: ## run the guest tests and a soak under KASAN, lockdep and kmemleak
	@tests/setup test debug
	@tests/run --kernel debug --vm '--cpus 1' --full --step=soak \
		$(if $(T),'$(T)','^guest/' soak)

SOAK_SECONDS ?= 600
soak: ## run only the random mix of I/O and faults on the debug kernel
	@vm/run --kernel debug --memory 3G --timeout $$(($(SOAK_SECONDS) + 2400)) \
		--env TIME_SCALE=6 --env SEED=$(or $(SEED),1) \
		--env SOAK_SECONDS=$(SOAK_SECONDS) \
		tests/guest/runner tests/guest/soak.sh

lint: ## check formatting, style, types and both kernels' warnings
	@tests/setup lint
	@tests/lint

format: ## format the C sources
	@tests/lint --fix format

demo: ## fail and rebuild a leg in a guest, beside md RAID6
	@tests/setup
	@echo "Building, then booting a guest."
	@vm/run --legs 12 --size 64M --timeout 900 vm/demo

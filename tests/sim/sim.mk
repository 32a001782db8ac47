# SPDX-License-Identifier: GPL-2.0-only
# The simulator; see docs/simulator.md. The driver is built as Kbuild says,
# into a shared object, against the headers in tests/sim/kernel/include.

SIM ?= $(BUILD)/sim
SIM_FLAGS ?= $(SANITIZE)

# Kbuild is read by a make of its own, which keeps its variables from ours.
sim-kbuild = $(shell MAKEFLAGS= $(MAKE) -s --no-print-directory -f Kbuild src=. \
	srctree=tests/sim/kernel --eval 'show: ; @echo $$($1)' show)
SIM_OBJECTS := $(call sim-kbuild,dm-regen-y)
SIM_KBUILD_FLAGS = $(call sim-kbuild,ccflags-y)

# The arithmetic has tests of its own, and runs at full speed here.
SIM_ARITHMETIC := $(filter dm-regen/gf/%,$(SIM_OBJECTS))
SIM_DRIVER := $(filter-out $(SIM_ARITHMETIC),$(SIM_OBJECTS))
SIM_MACHINE := $(wildcard tests/sim/core/*.c tests/sim/kernel/*.c)
SIM_SOURCES := $(SIM_MACHINE) $(wildcard $(addprefix tests/sim/,*.c model/*.c world/*.c))
SIM_BENCH := $(SIM_MACHINE) $(wildcard tests/sim/bench/*.c)

# The few real headers are included everywhere, so all others can be empty.
SIM_HEADERS := $(notdir $(wildcard tests/sim/kernel/include/linux/*.h))
SIM_STUBS := $(addprefix $(SIM)/stubs/,$(filter-out linux/errno.h linux/types.h \
	linux/limits.h,$(sort $(shell sed -n \
	's/^\#include <\([a-z]*\/.*\)>.*/\1/p' $(shell find dm-regen -name '*.[ch]')))))
SIM_KERNEL = -Itests/sim/kernel/include -Wno-sign-compare

$(SIM_STUBS):
	$(Q)mkdir -p $(@D) && : >$@

$(SIM)/dm-regen/%.o: dm-regen/%.c | $(SIM_STUBS)
	$(COMPILE) $(SIM_FLAGS) $(SIM_DRIVER_FLAGS) -fPIC -D__KERNEL__ \
		-fno-strict-aliasing -fno-semantic-interposition -Itests/sim \
		$(SIM_KERNEL) -I$(SIM)/stubs -Wno-unused-parameter \
		$(SIM_HEADERS:%=-include linux/%) $(SIM_KBUILD_FLAGS) \
		$(call sim-kbuild,CFLAGS_dm-regen/$*.o)

$(SIM)/tests/sim/%.o: tests/sim/%.c
	$(COMPILE) $(SIM_FLAGS) -fcf-protection=none -Itests/sim \
		-Wno-unused-parameter $(if $(filter kernel/% bench/meter,$*),$(SIM_KERNEL))

$(SIM)/driver.so: $(SIM_DRIVER:%=$(SIM)/%) Kbuild
	$(call STEP,LD) $(CC) $(SIM_FLAGS) $(SIM_DRIVER_FLAGS) -shared \
		-Wl,-Bsymbolic,--wrap=rg_gf_init -o $@ $(filter %.o,$^)

$(SIM)/sim: $(SIM_SOURCES:%.c=$(SIM)/%.o) $(SIM_ARITHMETIC:%=$(BUILD)/obj/%) $(LIB)
	$(LINK) $(SIM_FLAGS) -rdynamic -ldl

$(SIM)/bench: $(SIM_BENCH:%.c=$(SIM)/%.o) $(SIM_ARITHMETIC:%=$(BUILD)/obj/%) $(LIB)
	$(LINK) $(SIM_FLAGS) -rdynamic -ldl

.PHONY: sim sim-build test-sim test-bench-sim coverage bench-sim bench-sim-build

bench-sim-build:
	@$(MAKE) -s SIM=$(BUILD)/fast SIM_FLAGS= $(BUILD)/fast/bench $(BUILD)/fast/driver.so

bench-sim: bench-sim-build ## time the driver on modelled disks, in virtual time; ARGS=--help
	@$(BUILD)/fast/bench $(BUILD)/fast/driver.so $(ARGS)

sim-build: $(SIM)/sim $(SIM)/driver.so

sim: sim-build ## run the driver in the simulator; SEED=1 RUNS=100 DETAIL=0..3
	@$(SIM)/sim --seed '$(or $(SEED),1)' --runs '$(or $(RUNS),100)' \
		--detail '$(or $(DETAIL),0)' $(SIM)/driver.so

test-sim: sim-build
	@tests/sim/check $(SIM) '$(or $(SEED),1)'

test-bench-sim: $(SIM)/bench $(SIM)/driver.so
	@tests/sim/bench/check $(SIM)

NATIVE_STEPS += test-sim test-bench-sim

$(BUILD)/tests/drive_test: $(BUILD)/san/tests/sim/core/drive.o
$(BUILD)/san/tests/sim/core/drive.o: RG_CFLAGS += -Itests/sim

coverage: ## show which of the driver's lines the simulator runs; RUNS=1000
	@$(MAKE) -s sim-build SIM=$(BUILD)/coverage SIM_FLAGS= \
		SIM_DRIVER_FLAGS='--coverage -O0'
	@tests/sim/coverage $(BUILD)/coverage '$(or $(SEED),1)' '$(or $(RUNS),1000)'

-include $(shell find $(SIM) -name '*.d' 2>/dev/null)

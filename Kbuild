# SPDX-License-Identifier: GPL-2.0-only

regen-layers := gf code code/families code/planner format target
regen-sources := $(sort $(wildcard $(regen-layers:%=$(src)/dm-regen/%/*.c)))

obj-m := dm-regen.o
dm-regen-y := $(regen-sources:$(src)/%.c=%.o)

ccflags-y := -I$(src)/dm-regen -include $(src)/dm-regen/target/compat.h

# The x86 kernels enable their instructions function by function.
CFLAGS_REMOVE_dm-regen/gf/neon.o += -mgeneral-regs-only

-include $(src)/dm-regen/target/probe.mk

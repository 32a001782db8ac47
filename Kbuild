# SPDX-License-Identifier: GPL-2.0-only

ifneq ($(KBUILD_EXTMOD),)
CONFIG_DM_REGEN := m
endif

# Within a kernel's tree, older build systems give $(src) from that tree's top.
regen-top := $(firstword $(wildcard $(src)/dm-regen $(srctree)/$(src)/dm-regen))
regen-driver := driver

# The objects of the folders $1, and of the folders within them.
regen-objects = $(patsubst $(regen-top)/%.c,dm-regen/%.o,$(sort $(wildcard \
		$(1:%=$(regen-top)/%/*.c) $(1:%=$(regen-top)/%/*/*.c))))

obj-$(CONFIG_DM_REGEN) += dm-regen.o
dm-regen-y := $(call regen-objects,gf code format $(regen-driver))

# Kernels before 5.18 are written in C89.
ccflags-y := -I$(regen-top) -std=gnu11 -Wno-declaration-after-statement

$(foreach object,$(call regen-objects,$(regen-driver)),$(eval \
	CFLAGS_$(object) += -include $(regen-top)/$(regen-driver)/compat.h))

# The x86 kernels enable their instructions function by function.
CFLAGS_REMOVE_dm-regen/gf/neon.o += -mgeneral-regs-only

# Distributions enable UBSAN, whose checks move the vector kernels' sums from
# registers to 2 KiB of stack. The native tests run this code under UBSan.
# Older build systems name an object without its folder.
$(foreach kernel,ssse3 avx2 avx2_gfni avx2_horner avx512 avx512_gfni neon, \
	$(eval UBSAN_SANITIZE_dm-regen/gf/$(kernel).o := n) \
	$(eval UBSAN_SANITIZE_$(kernel).o := n))

-include $(regen-top)/$(regen-driver)/probe.mk

# SPDX-License-Identifier: GPL-2.0-only
# Stable kernels take API changes from later ones, so features are found in the
# headers and never told from a version number.

regen-has = $(shell grep -qs '$2' $(srctree)/include/$1 && echo -D$3)

ccflags-y += $(call regen-has,linux/blkdev.h,BLK_OPEN_WRITE,HAVE_BLK_OPEN_WRITE)
ccflags-y += $(call regen-has,linux/blkdev.h,bdev_file_open_by_dev,HAVE_BDEV_FILE)
ccflags-y += $(call regen-has,linux/blkdev.h,max_hw_wzeroes_unmap_sectors,HAVE_WZEROES_UNMAP)

# SPDX-License-Identifier: GPL-2.0-only
# Stable kernels take API changes from later ones, so features are found in the
# headers and never told from a version number.

# $(call regen-has,HEADER,PATTERN,FEATURE) defines HAVE_FEATURE.
regen-has = $(shell grep -qsw '$2' $(srctree)/$1 && echo -DHAVE_$3)

regen-features := \
	$(call regen-has,include/linux/bio.h,bio_alloc_clone,BIO_ALLOC_CLONE) \
	$(call regen-has,include/linux/bio.h,bio_clear_polled,BIO_CLEAR_POLLED) \
	$(call regen-has,include/linux/blk_types.h,blk_opf_t,BLK_OPF_T) \
	$(call regen-has,include/linux/blkdev.h,BLK_OPEN_WRITE,BLK_OPEN_WRITE) \
	$(call regen-has,include/linux/blkdev.h,bdev_file_open_by_dev,BDEV_FILE) \
	$(call regen-has,include/linux/blkdev.h,bdev_open_by_dev,BDEV_HANDLE) \
	$(call regen-has,include/linux/blkdev.h,bdev_max_discard_sectors,BDEV_MAX_DISCARD_SECTORS) \
	$(call regen-has,include/linux/blkdev.h,max_hw_wzeroes_unmap_sectors,WZEROES_UNMAP) \
	$(call regen-has,include/linux/blkdev.h,limits.dma_alignment,DMA_ALIGNMENT_LIMIT) \
	$(call regen-has,arch/arm64/include/asm/neon.h,kernel_neon_begin.struct,NEON_STATE)

ccflags-y += $(regen-features)

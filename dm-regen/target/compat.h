/* SPDX-License-Identifier: GPL-2.0-only */
/* Differences between kernels, as probe.mk finds them. */
#ifndef RG_TARGET_COMPAT_H
#define RG_TARGET_COMPAT_H

#include <linux/blkdev.h>

#ifndef HAVE_BLK_OPEN_WRITE
#define BLK_OPEN_WRITE FMODE_WRITE
#endif

/* Spares the hot path the zeroing of a large variable. */
#ifndef __uninitialized
#define __uninitialized
#endif

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Copies stripes, parity and all, to places that are fresh. */
#ifndef RG_DRIVER_STRIPE_COPY_H
#define RG_DRIVER_STRIPE_COPY_H

#include "driver/stripe/worker.h"

/*
 * Both ranges are locked exclusively. The caller declares the copies filled.
 *
 * A copy is to replace its original, so it must be as good: this fails with
 * -ENODATA if either lacks a column, or if the original has bad blocks or does
 * not agree with its parity. Otherwise it fails as the stripe operations do.
 */
int rg_copy_stripes(struct rg_worker *worker, u64 from, u64 to, u32 count);

#endif

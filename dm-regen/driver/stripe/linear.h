/* SPDX-License-Identifier: GPL-2.0-only */
/* The parts of rg_linear_ops that have files of their own. */
#ifndef RG_DRIVER_STRIPE_LINEAR_H
#define RG_DRIVER_STRIPE_LINEAR_H

#include "driver/stripe/worker.h"

int rg_linear_read(struct rg_worker *worker, u64 stripe, struct bio *bio);
/* Ends any kind of work, as the holds of reads need more than the batch. */
int rg_linear_finish(struct rg_worker *worker);
int rg_linear_write(struct rg_worker *worker, struct rg_update *update);

#endif

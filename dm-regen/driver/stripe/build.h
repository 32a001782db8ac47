/* SPDX-License-Identifier: GPL-2.0-only */
/* What all codes share in filling the homes that are not built. */
#ifndef RG_DRIVER_STRIPE_BUILD_H
#define RG_DRIVER_STRIPE_BUILD_H

#include "driver/stripe/worker.h"

/* Writes the worker's runs, and fails the legs that miss them. */
int rg_commit_build(struct rg_worker *worker);

/* For a slice with bad blocks. What cannot be decoded is marked invalid. */
int rg_build_carefully(struct rg_worker *worker, u64 stripe, u32 slice);

#endif

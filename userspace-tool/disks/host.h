/* SPDX-License-Identifier: GPL-2.0-only */
/* Who this machine is, for the claim that it puts on a volume. */
#ifndef REGENCTL_HOST_H
#define REGENCTL_HOST_H

#include "format/claim.h"

/*
 * False, with an identity of zeros, if the machine has none that would be the
 * same after a crash. It must then claim nothing, or it would lock itself out.
 */
bool host_identify(struct rg_host *host);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* One run: a volume's life, from its creation to a last check of every block. */
#ifndef SIM_SCENARIO_H
#define SIM_SCENARIO_H

#include <stdint.h>

/* Once in a process. Returns only if all went well. */
void scenario_run(uint64_t seed, const char *driver);

#endif

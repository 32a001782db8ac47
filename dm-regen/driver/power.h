/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Freezes all volumes before a reboot, a power-off or sleep. Nobody flushes a
 * block device then: disks see to their own caches, and so must we.
 *
 * A frozen volume still serves I/O, since file systems are synced later on. But
 * it writes through, does no work of its own, and leaves its legs clean after
 * each write. So it holds nothing in memory that a hibernation image would
 * write a second time.
 */
#ifndef RG_DRIVER_POWER_H
#define RG_DRIVER_POWER_H

int rg_power_init(void);
void rg_power_exit(void);

#endif

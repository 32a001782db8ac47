/* SPDX-License-Identifier: GPL-2.0-only */
/* The settings that the superblocks keep, and how they are spelt. */
#ifndef RG_FORMAT_SETTINGS_H
#define RG_FORMAT_SETTINGS_H

#include "format/ondisk.h"

#define RG_DEFAULT_MIN_RATE 8192
#define RG_DEFAULT_TIMEOUT 30
#define RG_MAX_TIMEOUT 86400
#define RG_MAX_BUDGET_MIB 4096

/* These are places on disk. */
enum rg_setting {
	RG_SET_MIN_RATE,
	RG_SET_MAX_RATE,
	RG_SET_TIMEOUT,
	RG_SET_READS,
	RG_SET_CACHE,
	RG_SET_PAUSED,
	RG_NR_SETTINGS,
};

#define RG_ALL_SETTINGS (BIT(RG_NR_SETTINGS) - 1)

struct rg_settings {
	/* A bit for each that has a value. The others follow their defaults. */
	u32 stored;
	u32 values[RG_NR_SETTINGS];
};

struct rg_setting_rule {
	const char *name;
	u32 fallback;
	u32 most;
	/* The values 0 and 1 of one that is not a number. */
	const char *words[2];
};

extern const struct rg_setting_rule rg_setting_rules[RG_NR_SETTINGS];

/* The bit of the setting called @name, or 0. */
u32 rg_setting_bit(const char *name);
u32 rg_setting(const struct rg_settings *settings, enum rg_setting which);

/*
 * Carries out @count assignments KEY=VALUE, and sets a bit in @named for each.
 * The value "default" forgets a setting. A refusal changes nothing.
 */
int rg_settings_assign(struct rg_settings *settings, char *const *assignments,
		       unsigned int count, u32 *named, struct rg_error *error);

void rg_settings_encode(const struct rg_settings *settings,
			struct rg_disk_super *disk);
/* No setting is worth refusing a volume for, so one out of range is dropped. */
void rg_settings_decode(struct rg_settings *settings,
			const struct rg_disk_super *disk);

#endif

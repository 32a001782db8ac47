// SPDX-License-Identifier: GPL-2.0-only
#include "driver/settings.h"

#include "driver/metadata/commit.h"

/* The volume may have been set up on a larger machine, and must still start. */
#define STORED_CACHE_FRACTION 4

static void adopt_pace(struct rg_background *background,
		       const struct rg_settings *settings, u32 wanted)
{
	if (wanted & BIT(RG_SET_MIN_RATE))
		WRITE_ONCE(background->min_rate,
			   rg_setting(settings, RG_SET_MIN_RATE));
	if (wanted & BIT(RG_SET_MAX_RATE))
		WRITE_ONCE(background->max_rate,
			   rg_setting(settings, RG_SET_MAX_RATE));
	if (wanted & BIT(RG_SET_PAUSED))
		WRITE_ONCE(background->paused,
			   rg_setting(settings, RG_SET_PAUSED));
}

void rg_adopt_settings(struct rg_volume *volume)
{
	const struct rg_settings *settings =
		&volume->meta.store->super.state.settings;
	u32 wanted = ~volume->settings_given;
	u64 memory_mib = (u64)totalram_pages() >> (20 - PAGE_SHIFT);

	adopt_pace(&volume->background, settings, wanted);
	if (wanted & BIT(RG_SET_TIMEOUT))
		volume->array.timeout = rg_setting(settings, RG_SET_TIMEOUT);
	if (wanted & BIT(RG_SET_READS))
		volume->path.copy_reads = rg_setting(settings, RG_SET_READS);
	if (wanted & BIT(RG_SET_CACHE))
		volume->path.budget.asked_mib =
			min_t(u64, rg_setting(settings, RG_SET_CACHE),
			      memory_mib / STORED_CACHE_FRACTION);
}

/*
 * These take meta.lock around a change: a recovery holds it while it replaces
 * the state, and would drop the change unnoticed.
 */
static void begin_change(struct rg_volume *volume)
	__acquires(&volume->array.lock)
{
	mutex_lock(&volume->meta.lock);
	spin_lock(&volume->array.lock);
}

static int end_change(struct rg_volume *volume, struct rg_error *error)
	__releases(&volume->array.lock)
{
	bool running = rg_running(&volume->array);

	volume->array.changes++;
	spin_unlock(&volume->array.lock);
	mutex_unlock(&volume->meta.lock);
	if (!running || rg_commit_supers(&volume->meta))
		return rg_refuse(error, -EIO, "the volume has failed");
	return 0;
}

int rg_store_settings(struct rg_volume *volume, char *const *assignments,
		      unsigned int count, struct rg_error *error)
{
	struct rg_settings settings;
	u32 named;

	spin_lock(&volume->array.lock);
	settings = volume->array.state.settings;
	spin_unlock(&volume->array.lock);
	if (rg_settings_assign(&settings, assignments, count, &named, error))
		return -EINVAL;
	adopt_pace(&volume->background, &settings, named);
	begin_change(volume);
	volume->array.state.settings = settings;
	/* The table that is printed must not bring the old values back. */
	volume->settings_given &= ~named;
	return end_change(volume, error);
}

int rg_store_name(struct rg_volume *volume, const char *name,
		  struct rg_error *error)
{
	char *stored = volume->meta.store->super.name;

	if (strlen(name) >= RG_NAME_BYTES || strchr(name, '/'))
		return rg_refuse(
			error, -EINVAL,
			"a name has at most %u bytes, and none is a slash",
			RG_NAME_BYTES - 1);
	begin_change(volume);
	memset(stored, 0, RG_NAME_BYTES);
	strscpy(stored, name, RG_NAME_BYTES);
	return end_change(volume, error);
}

int rg_clear_errors(struct rg_volume *volume, unsigned int leg,
		    struct rg_error *error)
{
	struct rg_tallies *tallies = &volume->array.state.tallies;

	begin_change(volume);
	if (leg == RG_NO_LEG)
		memset(tallies->errors, 0, sizeof(tallies->errors));
	else
		tallies->errors[leg] = (struct rg_error_counts){};
	return end_change(volume, error);
}

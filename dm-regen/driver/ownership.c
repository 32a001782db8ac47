// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/mm.h>

#include "driver/volume.h"

static bool applies(const struct rg_volume *volume)
{
	return volume->ownership.host_given && !volume->array.readonly;
}

int rg_ownership_check(struct rg_volume *volume, struct rg_error *error)
{
	if (!applies(volume) || volume->ownership.take_over ||
	    volume->request.force)
		return 0;
	return rg_claim_check(volume->meta.store, &volume->ownership.host,
			      error);
}

static void write_claim(struct rg_volume *volume, const struct rg_host *host)
{
	struct rg_io *io = &volume->meta.io.io;

	io->best_effort = true;
	rg_claim_write(volume->meta.store, host);
	io->best_effort = false;
}

void rg_ownership_claim(struct rg_volume *volume)
{
	if (!applies(volume))
		return;
	write_claim(volume, &volume->ownership.host);
	spin_lock(&volume->array.lock);
	volume->ownership.took_over |= volume->ownership.take_over;
	volume->ownership.take_over = false;
	spin_unlock(&volume->array.lock);
	WRITE_ONCE(volume->ownership.claimed, true);
}

void rg_ownership_keep_host(struct rg_volume *volume,
			    const struct rg_volume *old)
{
	if (volume->array.readonly || volume->ownership.host_given ||
	    !applies(old))
		return;
	spin_lock(&volume->array.lock);
	volume->ownership.host = old->ownership.host;
	volume->ownership.host_given = true;
	volume->ownership.took_over = old->ownership.took_over;
	spin_unlock(&volume->array.lock);
}

void rg_ownership_inherit(struct rg_volume *volume, struct rg_volume *old)
{
	rg_ownership_keep_host(volume, old);
	if (!volume->array.readonly)
		WRITE_ONCE(old->ownership.claimed, false);
}

/*
 * Scripts for release 0.1.0 save the table of a volume that regenctl has started,
 * and expect it to load whichever host has run the volume since.
 */
bool rg_ownership_is_printed(const struct rg_volume *volume)
{
	const struct rg_ownership *ownership = &volume->ownership;

	return ownership->host_given &&
	       (volume->meta.geo->shape.format > 1 ||
		!(ownership->take_over || ownership->took_over));
}

void rg_ownership_release(struct rg_volume *volume)
{
	struct rg_store *store = volume->meta.store;
	unsigned int flags;
	struct rg_error ignored;

	if (!READ_ONCE(volume->ownership.claimed))
		return;
	flags = memalloc_noio_save();
	/* Legs that all hang must not hold up a removal or a reboot. */
	WRITE_ONCE(volume->array.watchdog.hurried, true);
	mutex_lock(&volume->meta.lock);
	if (rg_running(&volume->array) &&
	    !rg_claim_check(store, &volume->ownership.host, &ignored) &&
	    rg_running(&volume->array))
		write_claim(volume, NULL);
	WRITE_ONCE(volume->ownership.claimed, false);
	mutex_unlock(&volume->meta.lock);
	WRITE_ONCE(volume->array.watchdog.hurried, false);
	memalloc_noio_restore(flags);
}

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Our device to one leg's device. It is counted, because requests on a hung leg
 * may outlive the volume, and it keeps the device open for them.
 *
 * A driver whose tags have run out blocks whoever submits, and no timeout of
 * ours can free that thread. So once a leg holds many requests, further ones
 * are submitted by a work item of the device's, on which nothing else depends.
 *
 * A disk that fails a write may have been reset, and have lost its cache. The
 * writer fails the leg, but only once its other requests have ended. So from that
 * error on the device is distrusted: whatever it answers counts as an error too.
 */
#ifndef RG_DRIVER_LEGS_DEVICE_H
#define RG_DRIVER_LEGS_DEVICE_H

#include <linux/blkdev.h>
#include <linux/kref.h>

struct rg_leg_bio {
	/* The blocks of the leg, which need not be those of the device. */
	u64 start;
	u64 end;
	/* How many requests the driver will make of it, roughly. */
	unsigned int tags;
	unsigned long submitted;
	/* Its failure costs the leg. */
	bool vital;
	struct bio bio;
};

/* Requests of one kind. Equal counts mean that none is in flight. */
struct rg_traffic {
	atomic_t started;
	atomic_t ended;
};

#define RG_LATENCY_SAMPLES 4

/* The quickest read of late, in milliseconds. A race only loses a sample. */
struct rg_latency {
	u32 least;
	/* Counts up to RG_LATENCY_SAMPLES. */
	u32 samples;
};

struct rg_device {
	struct kref ref;
	struct block_device *bdev;
	void *hold;
	struct bio_set bios;
	struct rg_traffic own;
	/* Direct reads, which carry the caller's pages. */
	struct rg_traffic direct;
	u64 last_direct_block;
	struct rg_latency latency;

	/* The device that counts errors for this disk; held, unless it is this. */
	struct rg_device *primary;
	atomic_t vital_errors;
	/* The primary's count when the leg was last probed. */
	int forgiven_errors;

	/* Guards the backlog. */
	spinlock_t lock;
	struct bio_list backlog;
	struct work_struct submitter;
};

int rg_device_module_init(void);
void rg_device_module_exit(void);

struct rg_device *rg_device_open(struct block_device *bdev);
/* May sleep. */
void rg_device_put(struct rg_device *device);
/* Before any I/O, for the second volume of a reshape on the same disk. */
void rg_device_share_errors(struct rg_device *device,
			    struct rg_device *primary);

static inline void rg_device_distrust(struct rg_device *device)
{
	atomic_inc(&device->primary->vital_errors);
}

static inline bool rg_device_trusted(const struct rg_device *device)
{
	return atomic_read(&device->primary->vital_errors) ==
	       READ_ONCE(device->forgiven_errors);
}

/* Only ahead of a recovery, which relies on nothing that was in the cache. */
static inline void rg_device_forgive(struct rg_device *device)
{
	WRITE_ONCE(device->forgiven_errors,
		   atomic_read(&device->primary->vital_errors));
}

static inline struct rg_leg_bio *rg_leg_bio(struct bio *bio)
{
	return container_of(bio, struct rg_leg_bio, bio);
}

/* For a bio from device->bios, whose completion must call rg_device_ended(). */
void rg_device_submit(struct rg_device *device, struct bio *bio);

/* For a read that has just ended. Jiffies are fine enough, and cost nothing. */
void rg_device_time_read(struct rg_device *device, unsigned long submitted);

static inline void rg_device_ended(struct rg_device *device, struct bio *bio)
{
	if (bio_op(bio) == REQ_OP_READ)
		rg_device_time_read(device, rg_leg_bio(bio)->submitted);
	atomic_add(rg_leg_bio(bio)->tags, &device->own.ended);
}

#endif

// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/device.h"

#include "format/geometry.h"
#include "driver/compat.h"

#define RESERVED_BIOS 8
/* Stacked devices do not tell how many tags lie below them. */
#define GUESSED_TAGS 128

static struct workqueue_struct *submitters;

int rg_link_module_init(void)
{
	submitters =
		alloc_workqueue("regen-submit", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	return submitters ? 0 : -ENOMEM;
}

void rg_link_module_exit(void)
{
	destroy_workqueue(submitters);
}

static void submit_backlog(struct work_struct *work)
{
	struct rg_link *link = container_of(work, struct rg_link, submitter);
	struct bio_list bios = BIO_EMPTY_LIST;
	struct blk_plug plug;
	struct bio *bio;

	spin_lock(&link->lock);
	swap(bios, link->backlog);
	spin_unlock(&link->lock);
	blk_start_plug(&plug);
	while ((bio = bio_list_pop(&bios)))
		submit_bio(bio);
	blk_finish_plug(&plug);
}

static void release(struct kref *ref)
{
	struct rg_link *link = container_of(ref, struct rg_link, ref);

	cancel_work_sync(&link->submitter);
	bioset_exit(&link->bios);
	if (!IS_ERR(link->hold))
		rg_release_device(link->hold);
	kfree(link);
}

void rg_link_put(struct rg_link *link)
{
	if (link)
		kref_put(&link->ref, release);
}

struct rg_link *rg_link_open(struct block_device *bdev)
{
	struct rg_link *link = kzalloc(sizeof(*link), GFP_KERNEL);
	int result;

	if (!link)
		return ERR_PTR(-ENOMEM);
	kref_init(&link->ref);
	spin_lock_init(&link->lock);
	INIT_WORK(&link->submitter, submit_backlog);
	link->bdev = bdev;
	link->hold = rg_hold_device(bdev);
	result = PTR_ERR_OR_ZERO(link->hold);
	if (!result)
		result = bioset_init(&link->bios, RESERVED_BIOS,
				     offsetof(struct rg_leg_bio, bio),
				     BIOSET_NEED_BVECS);
	if (!result)
		return link;
	rg_link_put(link);
	return ERR_PTR(result);
}

static int in_flight(const struct rg_traffic *traffic)
{
	return atomic_read(&traffic->started) - atomic_read(&traffic->ended);
}

void rg_link_submit(struct rg_link *link, struct bio *bio)
{
	struct request_queue *queue = bdev_get_queue(link->bdev);
	int tags = queue_is_mq(queue) ? queue->nr_requests : GUESSED_TAGS;
	struct rg_leg_bio *request = rg_leg_bio(bio);

	request->start = bio->bi_iter.bi_sector / RG_BLOCK_SECTORS;
	request->end = bio_end_sector(bio) / RG_BLOCK_SECTORS;
	request->tags = 1 + bio_sectors(bio) / queue_max_sectors(queue);
	atomic_add(request->tags, &link->own.started);
	if (in_flight(&link->own) + in_flight(&link->direct) <= tags * 3 / 4) {
		submit_bio(bio);
		return;
	}
	spin_lock(&link->lock);
	bio_list_add(&link->backlog, bio);
	spin_unlock(&link->lock);
	queue_work(submitters, &link->submitter);
}

/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef SIM_LINUX_BLK_TYPES_H
#define SIM_LINUX_BLK_TYPES_H

#include <linux/mm.h>

#define SECTOR_SHIFT 9
#define SECTOR_SIZE 512
#define BIO_MAX_VECS 256U
#define MKDEV(major, minor) ((dev_t)(major) << 20 | (minor))

typedef u64 sector_t;
typedef u32 blk_opf_t;
typedef unsigned int blk_mode_t;
typedef u8 blk_status_t;

#define BLK_STS_OK 0
#define BLK_STS_NOTSUPP 1
#define BLK_STS_NOSPC 3
#define BLK_STS_IOERR 10
#define BLK_STS_DM_REQUEUE 11
#define BLK_STS_AGAIN 12
int blk_status_to_errno(blk_status_t status);
blk_status_t errno_to_blk_status(int error);

enum req_op {
	REQ_OP_READ = 0,
	REQ_OP_WRITE = 1,
	REQ_OP_DISCARD = 3,
	REQ_OP_WRITE_ZEROES = 9,
};

#define REQ_OP_MASK 0xffU
#define REQ_SYNC 0x100U
#define REQ_META 0x200U
#define REQ_FUA 0x400U
#define REQ_PREFLUSH 0x800U
#define REQ_NOUNMAP 0x1000U
#define REQ_POLLED 0x2000U
#define REQ_RAHEAD 0x4000U
#define REQ_NOWAIT 0x8000U
#define REQ_PRIO 0x10000U
#define REQ_IDLE 0x20000U
#define op_is_write(op) ((op)&1)

struct bio_vec {
	struct page *bv_page;
	unsigned int bv_len;
	unsigned int bv_offset;
};

struct bvec_iter {
	sector_t bi_sector;
	unsigned int bi_size;
	unsigned int bi_idx;
	unsigned int bi_bvec_done;
};

struct bio {
	struct bio *bi_next;
	struct block_device *bi_bdev;
	blk_opf_t bi_opf;
	blk_status_t bi_status;
	struct bvec_iter bi_iter;
	void (*bi_end_io)(struct bio *bio);
	void *bi_private;
	unsigned short bi_vcnt, bi_max_vecs;
	struct bio_vec *bi_io_vec;
	struct bio_set *bi_pool;
	bool in_flight;
};

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Finds the records in one leg's log. A record names its own position, so the
 * reader can pick up the thread after a damaged one, and can do without a tail.
 * All calls use store->buffer.
 */
#ifndef RG_FORMAT_LOG_READER_H
#define RG_FORMAT_LOG_READER_H

#include "format/log.h"

struct rg_log_reader {
	struct rg_store *store;
	unsigned int leg;
	/* Goes on through any number of bad sectors, rather than give up. */
	bool patient;
	bool gave_up;

	/* Its position is where the log starts. */
	struct rg_log_tail tail;
	/* A later tail may have been lost, so some records may be retired. */
	bool tail_lost;
	/* The ring has come round past the tail that was found. */
	bool overrun;

	/* The present record. Its number is 0 at the end of the log. */
	struct rg_disk_record record;
	u64 number;
	u64 position;
	u32 payload_blocks;
	/* No record came before it. */
	bool first;
	/* It does not start where the last one ended. */
	bool after_gap;
	/* How many records bad sectors may hide just before it, or the end. */
	u32 hidden;

	/* Private. The end is kept, since looking past it takes long. */
	u64 end;
	u32 hidden_at_end;
	u32 bad_sectors;
};

enum rg_payload {
	RG_PAYLOAD_WHOLE,
	/* Torn or rotten. */
	RG_PAYLOAD_WRONG,
	RG_PAYLOAD_UNREADABLE,
};

/* Finds where the log starts. */
void rg_log_open(struct rg_log_reader *reader, struct rg_store *store,
		 unsigned int leg, bool patient);
/* These go to the first record, and to the next. */
void rg_log_rewind(struct rg_log_reader *reader);
void rg_log_next(struct rg_log_reader *reader);

enum rg_payload rg_log_check_payload(struct rg_log_reader *reader);
/* Reads one block of the leg; false if it cannot. */
bool rg_log_read(struct rg_log_reader *reader, u64 block, void *buffer);

#endif

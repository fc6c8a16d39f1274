import type { ListQuery, Removal, SessionPage, SessionSummary } from '../store.ts'
import type { CallIds } from './call-ids.ts'
import { DUE_SHARDS, LIST, SWEEP } from './lua-upkeep.ts'
import { type ScriptRunner, script, unknownFormat } from './script-runner.ts'
import { SHARDS } from './shards.ts'
import { decodeRemoval, decodeTimeout, number, span, text, type WireRemoval } from './wire.ts'

const dueShards = script(DUE_SHARDS)
const sweep = script(SWEEP)
const list = script(LIST)

/** Bounds how long one script keeps the server from other work. */
const LONGEST_PAGE = 200

type WireSweep = [removed: WireRemoval[], swept: number, more: boolean]
type WireSummary =
  [id: string] | [id: string, user: string | null, lastAccess: number, timeout: number, counts: Record<string, number>]

/** Sweeps the shards side by side, sharing the limit among them. */
export async function sweepShards(runner: ScriptRunner, ids: CallIds, now: number, limit: number): Promise<Removal[]> {
  const shards: number[] = runner.clustered
    ? Array.from({ length: SHARDS }, (_, shard) => shard)
    : JSON.parse(await runner.run(dueShards, 0, number(now)))
  // No shard is always last when the limit runs out.
  shards.push(...shards.splice(0, Math.random() * shards.length))
  const removed: Removal[] = []
  const failures: unknown[] = []
  let left = limit
  const sweepOne = async (shard: number, share: number): Promise<void> => {
    const input = text(ids.next()) + span(runner.receiptLife) + number(now) + number(share)
    const [removals, swept, more]: WireSweep = JSON.parse(await runner.run(sweep, shard, input))
    for (const removal of removals) removed.push(decodeRemoval(removal))
    left -= swept
    if (more) shards.push(shard)
  }
  while (left >= 1 && shards.length > 0 && failures.length === 0) {
    const round = shards.splice(0, left)
    const share = Math.floor(left / round.length)
    await Promise.all(round.map((shard) => sweepOne(shard, share).catch((error) => failures.push(error))))
  }
  // What other shards gave up must still reach the caller.
  if (failures.length > 0 && removed.length === 0) throw failures[0]
  return removed
}

/** Lists shard after shard, each in the order of its ids. A cursor is a shard and the last id taken from it. */
export async function listShards(runner: ScriptRunner, query: ListQuery): Promise<SessionPage> {
  const limit = Math.min(query.limit, LONGEST_PAGE)
  const index = JSON.stringify(query.space) + (query.user === undefined ? '' : JSON.stringify(query.user))
  const [, start = '0', after] = /^(\d+):(.*)$/s.exec(query.cursor ?? '') ?? []
  const sessions: SessionSummary[] = []
  let room = limit
  // Reading ahead by more shards each time suits both a crowded index and a user's few sessions.
  for (let next = Number(start), width = 1; next < SHARDS; next += width, width *= 8) {
    const shards = Array.from({ length: Math.min(width, SHARDS - next) }, (_, offset) => next + offset)
    const replies = await Promise.all(
      shards.map((shard) => runner.run(list, shard, `${index}\0${text(width === 1 ? after : null)}${span(room)}`)),
    )
    for (const [offset, reply] of replies.entries()) {
      for (const row of JSON.parse(reply) as WireSummary[]) {
        if (row.length > 1) sessions.push(decodeSummary(row))
        // A user's sessions are listed in order to end them, which must not seem to succeed with one left out.
        else if (query.user !== undefined) throw unknownFormat()
        if (--room <= 0) return { sessions, cursor: `${next + offset}:${row[0]}` }
      }
    }
  }
  return { sessions }
}

function decodeSummary([id, user, lastAccess = 0, timeout = 0, counts = {}]: WireSummary): SessionSummary {
  return { id, user: user ?? undefined, lastAccess, timeout: decodeTimeout(timeout), counts }
}

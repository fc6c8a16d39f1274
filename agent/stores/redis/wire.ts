import { type Commit, type CommitResult, type Removal, ROOT, type StoredEntry, type StoredRecord } from '../store.ts'

/** Stands in for an endless time, which neither JSON nor Redis can hold. */
const FOREVER = 1e300
const LONGEST_SPAN = 1e12

/** Ids and keys, which need no escaping. */
const PLAIN = /^[\w:-]*$/

/** After these, a name, a version and data for each entry. */
export type WireRecord = [
  key: string,
  head: [
    lastAccess: number,
    timeout: number,
    parent: string | null,
    group: string,
    epoch: string,
    ...children: string[],
  ],
  meta: string,
  ...entries: (string | number)[],
]

export type WireRemoval = [session: string, space: string, user: string | null, reason: string, records: WireRecord[]]

type WireCommitResult =
  | Exclude<CommitResult, { status: 'committed' | 'conflict' }>
  | { status: 'committed'; version: number; epochs: string[]; removed: WireRemoval[] }
  | { status: 'conflict'; conflicts: [key: string, name: string, version?: number, data?: string][] }

/** One value of a script's input. */
export function text(value: string | true | null | undefined): string {
  if (value === undefined) return 'null\0'
  return typeof value === 'string' && PLAIN.test(value) ? `"${value}"\0` : `${JSON.stringify(value)}\0`
}

export function number(value: number | null | undefined): string {
  return typeof value === 'number' && !Number.isNaN(value) ? `${Math.min(value, FOREVER)}\0` : 'null\0'
}

/** Whole milliseconds that can be added to the server's clock. */
export function span(value: number): string {
  return `${Math.ceil(Math.min(value, LONGEST_SPAN))}\0`
}

export function flag(value: boolean | undefined): string {
  return value ? '1\0' : '0\0'
}

export function list(values: readonly string[]): string {
  let input = `${values.length}\0`
  for (const value of values) input += text(value)
  return input
}

export function encodeCommit(commit: Commit, receiptLife: number): string {
  const { writes, endings, limits } = commit
  let input = text(commit.session) + text(commit.id) + span(receiptLife) + number(commit.now) + text(commit.owner)
  input += text(commit.space) + text(commit.user) + text(commit.token?.add) + text(commit.token?.drop)
  input += flag(writes[0]?.key === ROOT && writes[0].epoch === undefined)
  input += list(commit.held) + list(commit.release) + list(writes.map(({ key }) => key)) + number(endings.length)
  for (const { key, epoch, reason } of endings) input += text(key) + text(epoch) + text(reason)
  for (const write of writes) {
    input += text(write.epoch) + text(write.meta) + number(write.timeout)
    if (write.epoch === undefined) {
      input += text(write.key === ROOT ? null : (write.parent ?? ROOT)) + text(write.group) + flag(write.exclusive)
      input += number(limits[write.group])
    }
    input += number(write.entries.length)
    for (const { name, expected, data } of write.entries) input += text(name) + number(expected) + text(data)
  }
  return input
}

export function decodeCommitResult(reply: string): CommitResult {
  const result: WireCommitResult = JSON.parse(reply)
  if (result.status === 'committed') {
    return {
      status: 'committed',
      version: result.version,
      epochs: result.epochs,
      removed: result.removed.map(decodeRemoval),
    }
  }
  if (result.status !== 'conflict') return result
  const conflicts = result.conflicts.map(([key, name, version, data]) => ({
    key,
    name,
    current: version === undefined || data === undefined ? undefined : { version, data },
  }))
  return { status: 'conflict', conflicts }
}

export function decodeTimeout(timeout: number): number {
  return timeout === FOREVER ? Number.POSITIVE_INFINITY : timeout
}

export function decodeRecord(wire: WireRecord): StoredRecord {
  const [key, [lastAccess, timeout, parent, group, epoch], meta] = wire
  const entries = new Map<string, StoredEntry>()
  for (let index = 3; index < wire.length; index += 3) {
    entries.set(wire[index] as string, { version: wire[index + 1] as number, data: wire[index + 2] as string })
  }
  return { key, parent: parent ?? undefined, epoch, group, meta, timeout: decodeTimeout(timeout), lastAccess, entries }
}

export function decodeRemoval([session, space, user, reason, records]: WireRemoval): Removal {
  return { session, space, user: user ?? undefined, reason, records: records.map(decodeRecord) }
}

import { type Commit, type CommitResult, type EntryConflict, ROOT } from '../store.ts'
import type { RecordNode, SessionTree } from './session-tree.ts'

type Refusal = Exclude<CommitResult, { status: 'committed' }>

/** Why the commit cannot be applied, if it cannot. Changes nothing. */
export function checkCommit(commit: Commit, tree: SessionTree | undefined, holdsLocks: boolean): Refusal | undefined {
  const left = new Remainder(commit, tree)
  const hasSession = left.get(ROOT) !== undefined
  if (!hasSession) {
    const first = commit.writes[0]
    const needsSession = first !== undefined || commit.token !== undefined || commit.user !== undefined
    const createsSession = first?.key === ROOT && first.epoch === undefined
    if (needsSession && !createsSession) return left.gone(ROOT)
  }
  if (!holdsLocks) return { status: 'lock-lost' }
  if (hasSession && commit.user !== undefined && (tree?.user ?? commit.user) !== commit.user) {
    return { status: 'other-user' }
  }

  let conflicts: EntryConflict[] | undefined
  let created: Set<string> | undefined
  for (const write of commit.writes) {
    const { key } = write
    const node = left.get(key)
    if (write.epoch !== undefined) {
      if (node?.epoch !== write.epoch) return left.gone(key)
    } else {
      const parent = write.parent ?? ROOT
      if (key !== ROOT && !left.get(parent) && !created?.has(parent)) return left.gone(parent)
      if (node && write.exclusive) return { status: 'exists', key }
      created = (created ?? new Set<string>()).add(key)
    }
    for (const { name, expected } of write.entries) {
      const current = node?.entries.get(name)
      if (expected === null || expected === (current?.version ?? 0)) continue
      conflicts ??= []
      conflicts.push({ key, name, current })
    }
  }
  return conflicts && { status: 'conflict', conflicts }
}

/** The session as it will be once the commit's endings are applied. */
class Remainder {
  readonly #tree: SessionTree | undefined
  readonly #ended: Map<RecordNode, string> | undefined

  constructor(commit: Commit, tree: SessionTree | undefined) {
    this.#tree = tree
    if (commit.endings.length === 0) return
    this.#ended = new Map()
    for (const { key, epoch, reason } of commit.endings) {
      const node = this.get(key)
      if (node && (epoch ?? node.epoch) === node.epoch) this.#ended.set(node, reason)
    }
  }

  get(key: string): RecordNode | undefined {
    const node = this.#tree?.records.get(key)
    return this.#endedFor(node) === undefined ? node : undefined
  }

  gone(key: string): Refusal {
    const reason = this.#endedFor(this.#tree?.records.get(key)) ?? this.#tree?.whyGone(key) ?? 'unknown'
    return { status: 'gone', key, reason }
  }

  #endedFor(node: RecordNode | undefined): string | undefined {
    if (!this.#ended) return undefined
    for (let at = node; at; at = at.above) if (this.#ended.has(at)) return this.#ended.get(at)
    return undefined
  }
}

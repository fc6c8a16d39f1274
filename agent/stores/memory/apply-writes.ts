import { type Commit, type Removal, ROOT, type StoredEntry } from '../store.ts'
import { markUsed, type RecordNode, type SessionTree } from './session-tree.ts'

const NO_ENTRIES: ReadonlyMap<string, StoredEntry> = new Map()

/** Applies the writes of a checked commit, adds what it evicts to `removed`, and gives the written records. */
export function applyWrites(
  commit: Commit,
  tree: SessionTree,
  locks: () => readonly string[],
  removed: Removal[],
): RecordNode[] {
  const written: RecordNode[] = []
  let grown: Set<string> | undefined
  for (const write of commit.writes) {
    let node = tree.records.get(write.key)
    if (write.epoch === undefined && !node) {
      const { key, group, meta, timeout } = write
      const parent = key === ROOT ? undefined : (write.parent ?? ROOT)
      node = tree.add({
        key,
        parent,
        epoch: commit.id,
        group,
        meta,
        timeout,
        lastAccess: commit.now,
        entries: NO_ENTRIES,
      })
      grown = (grown ?? new Set<string>()).add(group)
    }
    if (!node) continue
    if (write.epoch !== undefined) {
      if (write.meta !== undefined) tree.setMeta(node, write.meta)
      node.timeout = write.timeout ?? node.timeout
    }
    tree.write(node, write.entries)
    markUsed(node, commit.now)
    written.push(node)
  }
  for (const group of grown ?? []) {
    const limit = Object.hasOwn(commit.limits, group) ? commit.limits[group] : undefined
    while (limit !== undefined && tree.records.size > limit) {
      const victim = pickVictim(tree, group, limit, written, locks())
      if (!victim) break
      removed.push(tree.remove(victim, 'evicted'))
    }
  }
  return written
}

function pickVictim(
  tree: SessionTree,
  group: string,
  limit: number,
  written: readonly RecordNode[],
  locks: readonly string[],
): RecordNode | undefined {
  const members = [...tree.records.values()].filter((node) => node.group === group)
  if (members.length <= limit) return undefined
  // A parent is used whenever its child is, so the child goes first and takes nothing else of the group along.
  const spared = new Set(members.map((node) => node.above))
  for (const node of written) for (let at: RecordNode | undefined = node; at; at = at.above) spared.add(at)
  const candidates = members.filter((node) => !spared.has(node)).sort((a, b) => a.lastAccess - b.lastAccess)
  return candidates.find((node) => !tree.isCovered(node, locks)) ?? candidates[0]
}

/** One request and its answer, as the client saw them. */
export interface Operation {
  /** An `intrusion` names another user's conversation. */
  kind: 'write' | 'read' | 'end' | 'intrusion'
  user: string
  /** A session, `s1`, or a conversation in it, `s1/c2`. Each holds a list of tokens. */
  target: string
  /** What a write appends. No two are alike. */
  token?: string
  start: number
  finish: number
  /** An `unknown` one may or may not have happened. A `refused` or `gone` one has not. */
  outcome: 'ok' | 'refused' | 'gone' | 'unknown' | 'unexpected'
  /** The list in the answer, and whom the server took the client for. */
  seen?: string[]
  seenUser?: string
  /** The last of several tries at a write that has to get through. */
  lastTry?: boolean
}

export interface Violation {
  rule: 'lost' | 'doubled' | 'phantom' | 'revived' | 'leaked' | 'blocked' | 'unexpected'
  operation: Operation
}

/** Every way in which the answers break the promises. It knows nothing but the answers. */
export function checkHistory(history: readonly Operation[]): Violation[] {
  const byTarget = new Map<string, Operation[]>()
  const writes = new Map<string, Operation>()
  const violations: Violation[] = []
  for (const operation of history) {
    const { kind, outcome, target, token, user, seenUser, lastTry } = operation
    const answered = outcome === 'ok'
    if (outcome === 'unexpected') violations.push({ rule: 'unexpected', operation })
    if (answered && (kind === 'intrusion' || seenUser !== user)) violations.push({ rule: 'leaked', operation })
    if (lastTry && !answered && outcome !== 'gone') violations.push({ rule: 'blocked', operation })
    if (kind === 'intrusion') continue
    if (token !== undefined) writes.set(token, operation)
    if (!byTarget.has(target)) byTarget.set(target, [])
    byTarget.get(target)?.push(operation)
  }
  for (const [target, operations] of byTarget) {
    const session = target.includes('/') ? (byTarget.get(target.split('/')[0]) ?? []) : []
    violations.push(...checkEndings(operations, session), ...checkLists(operations, writes))
  }
  return violations
}

const earliest = (times: number[]) => times.reduce((least, time) => Math.min(least, time), Infinity)

/** Nothing is gone before someone tries to end it, and nothing answers once it is known to be gone. */
function* checkEndings(operations: Operation[], session: Operation[]): Generator<Violation> {
  const all = [...operations, ...session]
  const tries = all.filter(({ kind, outcome }) => kind === 'end' && (outcome === 'ok' || outcome === 'unknown'))
  const proofs = all.filter(({ kind, outcome }) => outcome === 'gone' || (kind === 'end' && outcome === 'ok'))
  const mayBeGoneAt = earliest(tries.map(({ start }) => start))
  const isGoneAt = earliest(proofs.map(({ finish }) => finish))
  let endings = 0
  for (const operation of operations) {
    const { kind, outcome, start, finish, seen } = operation
    if (outcome === 'gone' && finish < mayBeGoneAt) yield { rule: 'lost', operation }
    if (outcome !== 'ok') continue
    if (start > isGoneAt || (kind === 'end' && seen && ++endings > 1)) yield { rule: 'revived', operation }
  }
}

/** Each list that was seen is a beginning of the longest, and has each write that was acknowledged before, once. */
function* checkLists(operations: Operation[], writes: Map<string, Operation>): Generator<Violation> {
  const answered = operations.filter(({ outcome }) => outcome === 'ok')
  const acknowledged = answered.filter(({ kind }) => kind === 'write')
  const longest = answered.reduce<string[]>((best, { seen = [] }) => (seen.length > best.length ? seen : best), [])
  for (const operation of answered) {
    const { seen, kind, start, target } = operation
    if (seen === undefined) continue
    const tokens = new Set(seen)
    const sources = seen.map((token) => writes.get(token))
    // A conversation's end is the last word on it, so it has the writes that overlapped with it too.
    const due = acknowledged.filter((write) => write.finish < start || write === operation || kind === 'end')
    if (tokens.size < seen.length) yield { rule: 'doubled', operation }
    else if (sources.some((write) => write?.target !== target)) yield { rule: 'leaked', operation }
    else if (sources.some((write) => write?.outcome === 'refused' || write?.outcome === 'gone')) {
      yield { rule: 'phantom', operation }
    } else if (
      due.some(({ token }) => !tokens.has(token as string)) ||
      seen.some((token, at) => token !== longest[at])
    ) {
      yield { rule: 'lost', operation }
    }
  }
}

import assert from 'node:assert/strict'
import { memoryStore } from '../../agent/stores/memory/index.ts'
import type { Commit, LoadQuery, RecordWrite, Removal, SessionDump, Store } from '../../agent/stores/store.ts'

const SESSIONS = ['s1', 's2', 's"3']
const KEYS = ['session', 'session', 'w:1', 'w:2', 'n:1:é\n', 'c:1', 'c:2', 'c:3', 'c:4', 'c:11']
const NAMES = ['a', 'b', '__proto__']
const OWNERS = ['o1', 'o2']
const TOKENS = ['t1', 't2', 't3']
const LEASE = 600_000

/** Makes the same seeded calls on a store and on the memory store, and fails at the first answer that differs. */
export async function compareWithMemory(store: Store, seed: number, steps: number): Promise<Set<string>> {
  const model = memoryStore()
  const calls = new Calls(seed)
  const outcomes = new Set<string>()
  for (let step = 0; step < steps; step++) {
    const session = calls.pick(SESSIONS)
    const [method, ...args] = calls.next(session, await model.read(session))
    const [expected, actual] = await Promise.all([model, store].map((each) => (each as any)[method](...args)))
    const where = `seed ${seed}, step ${step}: ${method} ${JSON.stringify(args)}`
    assert.deepEqual([where, comparable(actual)], [where, comparable(expected)])
    assert.deepEqual([where, comparable(await store.read(session))], [where, comparable(await model.read(session))])
    if (expected?.status) outcomes.add(expected.status)
    for (const { reason } of (method === 'sweep' ? expected : (expected?.removed ?? [])) as Removal[])
      outcomes.add(reason)
  }
  return outcomes
}

/** Drops what the contract leaves open: the order of lists other than `epochs`, and fields that are undefined. */
function comparable(value: any): unknown {
  if (typeof value === 'function') return KEYS.map(value as (key: string) => boolean)
  if (value instanceof Map) return comparable([...value].map(([name, entry]) => ({ name, ...entry })))
  if (Array.isArray(value)) return value.map((item) => JSON.stringify(comparable(item))).sort()
  if (typeof value !== 'object' || value === null) return value
  const fields = Object.entries(value).filter(([, field]) => field !== undefined)
  return Object.fromEntries(
    fields
      .sort(([a], [b]) => a.localeCompare(b))
      .map(([key, field]) => [key, key === 'epochs' ? field : comparable(field)]),
  )
}

class Calls {
  #state: number
  #now = 1_700_000_000_000
  #commits = 0

  constructor(seed: number) {
    this.#state = seed
  }

  next(session: string, dump: SessionDump | undefined): [keyof Store, ...unknown[]] {
    this.#now += this.pick([0, 1, 3, 10])
    const kind = this.#random()
    if (kind < 0.5) return ['commit', this.#commit(session, dump)]
    if (kind < 0.8) return ['load', this.#load(session)]
    if (kind < 0.93) return ['unlock', { session, owner: this.pick(OWNERS), locks: this.#some(KEYS, 8) }, this.#now]
    if (kind < 0.97) return ['sweep', this.#now, 100]
    return ['list', { space: this.pick(['session', 'other']), user: this.#maybe(0.5, 'ann'), limit: 100 }]
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[Math.floor(this.#random() * items.length)] as Item
  }

  #load(session: string): LoadQuery {
    return {
      session,
      now: this.#now - this.pick([0, 0, 20]),
      token: this.#maybe(0.2, this.pick(TOKENS)),
      window: this.#maybe(0.5, this.pick(KEYS.slice(2))),
      conversation: this.#maybe(0.5, this.pick(KEYS.slice(2))),
      peek: this.#maybe(0.2, true),
      lock: this.#maybe(0.5, { key: this.pick(KEYS), owner: this.pick(OWNERS), lease: LEASE, wait: 0, maxWaiters: 1 }),
    }
  }

  #commit(session: string, dump: SessionDump | undefined): Commit {
    const keys = this.#some(KEYS, 3)
    const writes = (dump || this.#random() < 0.2 ? keys : [...new Set(['session', ...keys])]).map((key) =>
      this.#write(key, dump),
    )
    const owner = this.pick(OWNERS)
    const owned = dump?.locks.filter((lock) => lock.owner === owner).map(({ name }) => name) ?? []
    return {
      id: `commit${++this.#commits}`,
      session,
      now: this.#now,
      owner,
      held: this.#maybe(0.05, [this.pick(KEYS)]) ?? this.#some(owned, 2),
      release: this.#some([...owned, this.pick(KEYS)], 2),
      endings: (this.#maybe(0.2, this.#some(KEYS.slice(1), 2)) ?? []).map((key) => ({
        key,
        epoch: this.#maybe(0.3, this.pick(dump?.records ?? [])?.epoch),
        reason: this.pick(['ended', 'restarted']),
      })),
      writes,
      space: this.pick(['session', 'other']),
      token: this.#maybe(0.2, { add: this.pick(TOKENS), drop: this.#maybe(0.5, this.pick(TOKENS)) }),
      user: this.#maybe(0.1, this.pick(['ann', 'bob'])),
      limits: { c: 3, w: 1 },
    }
  }

  #write(key: string, dump: SessionDump | undefined): RecordWrite {
    const record = dump?.records.find((stored) => stored.key === key)
    const entries = this.#some(NAMES, 2).map((name) => {
      const current = record?.entries.get(name)?.version ?? 0
      const expected = this.pick([null, current, current, current, current, current, current, 1])
      return { name, expected, data: this.pick([null, '', '"\n,"a",1,', `${this.#now}`]) }
    })
    const [meta, timeout] = [this.pick(['', 'm\t1']), this.pick([60, 200, 900]) * (key === 'session' ? 3 : 1)]
    if (record && this.#random() < 0.8) {
      const epoch = this.#maybe(0.05, 'stale') ?? record.epoch
      return { key, epoch, entries, meta: this.#maybe(0.3, meta), timeout: this.#maybe(0.2, timeout) }
    }
    const parent = key === 'session' ? undefined : (this.#maybe(0.5, this.pick(dump?.records ?? [])?.key) ?? 'session')
    return { key, parent, group: key.slice(0, 1), exclusive: this.#random() < 0.5, meta, timeout, entries }
  }

  #some<Item>(items: readonly Item[], most: number): Item[] {
    const length = items.length === 0 ? 0 : Math.floor(this.#random() * (most + 1))
    return [...new Set(Array.from({ length }, () => this.pick(items)))]
  }

  #maybe<Value>(chance: number, value: Value): Value | undefined {
    return this.#random() < chance ? value : undefined
  }

  #random(): number {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0
    return this.#state / 2 ** 32
  }
}

/** What a run must have met to count as a comparison of the whole contract. */
export const ALL_OUTCOMES = new Set(
  'loaded missing busy committed conflict gone exists lock-lost other-user ended restarted expired evicted'.split(' '),
)

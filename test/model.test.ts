import { conversation, memoryStore, scoped, session } from 'scopelens'
import { expect, test } from 'vitest'
import { testAgent } from './support/agent.ts'
import { until } from './support/until.ts'
import { wrapStore } from './support/wrap-store.ts'

/*
 * Each round starts a few requests at once, over two users, and lets them interleave at random at every store call and
 * inside every handler. A reference model applies the acknowledged ones in the order of their commits. The agent must
 * have shown each handler what the model holds at that point, and end with the same state and the same callbacks.
 */

const TIMEOUT = 1000
const ACTIONS = [
  'begin',
  'begin',
  'nest',
  'isolate',
  'write',
  'write',
  'write',
  'write',
  'fail',
  'end',
  'endRoot',
  'restart',
  'logout',
  'steal',
]

let made: number[] = []
let destroyed: number[] = []
const ledger = scoped('ledger', () => ({ serial: 0, writes: [] as string[] }), {
  scope: 'conversation',
  onCreate(bean) {
    bean.serial = made.length + 1
    made.push(bean.serial)
  },
  onDestroy: ({ serial }) => destroyed.push(serial),
})

interface Node {
  parent?: string
  isolated: boolean
  writes?: string[]
  usedAt: number
}

/** One session's conversations, as plainly as they can be said. */
class Model {
  nodes = new Map<string, Node>()

  holder(id: string | undefined): Node | undefined {
    const node = this.nodes.get(id ?? '')
    return node?.writes ? node : node && !node.isolated ? this.holder(node.parent) : undefined
  }
  root(id: string): string {
    const { parent } = this.nodes.get(id) as Node
    return parent ? this.root(parent) : id
  }
  use(id: string | undefined, now: number) {
    for (let node = this.nodes.get(id ?? ''); node; node = this.nodes.get(node.parent ?? '')) node.usedAt = now
  }
  remove(id: string) {
    this.nodes.delete(id)
    for (const [child, { parent }] of this.nodes) if (parent === id) this.remove(child)
  }
  apply({ action, cid, fresh }, now: number) {
    if (action === 'begin') this.nodes.set(fresh, { isolated: false, usedAt: now })
    if (action === 'nest' || action === 'isolate')
      this.nodes.set(fresh, { parent: cid, isolated: action === 'isolate', usedAt: now })
    if (action === 'end') this.remove(cid)
    if (action === 'endRoot') this.remove(this.root(cid))
    if (action === 'restart') (this.nodes.get(cid) as Node).writes = undefined
    if (action === 'write') {
      const node = this.holder(cid) ?? (this.nodes.get(cid) as Node)
      node.writes = [...(node.writes ?? []), fresh]
    }
  }
}

function generator(seed: number) {
  let state = seed
  const below = (bound: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return Math.floor((state / 2 ** 32) * bound)
  }
  const jitter = async () => {
    for (let turns = below(12); turns > 0; turns -= 1) await Promise.resolve()
  }
  return { below, jitter, pick: <T>(items: T[]) => items[below(items.length)] }
}

async function play(seed: number, rounds: number, tally: Record<string, number>) {
  const { below, jitter, pick } = generator(seed)
  ;[made, destroyed] = [[], []]
  let now = 0
  let serial = 0
  const inner = memoryStore()
  const applied: string[] = []
  const store = wrapStore(inner, {
    load: (query) => jitter().then(() => inner.load(query)),
    async commit(commit) {
      await jitter()
      applied.push(commit.owner)
      const result = await inner.commit(commit)
      await jitter()
      return result
    },
  })
  const { agent, runtime, sweep, problems } = testAgent({
    store,
    clock: () => now,
    conversationTimeout: TIMEOUT,
    maxNesting: 99,
    maxConversations: 999,
    sweepInterval: '1h',
  })
  const join = async () => ({
    id: await agent.run(() => session.start()),
    model: new Model(),
    known: [] as string[],
    over: false,
  })
  const users = [await join(), await join()]
  let running: any
  agent.on('request:started', ({ requestId }) => running && Object.assign(running, { requestId }))

  const handle = async (step) => {
    const { action, fresh } = step
    step.ran = true
    await jitter()
    if (action === 'begin') conversation.begin({ id: fresh })
    if (action === 'nest') conversation.begin({ id: fresh, type: 'nested' })
    if (action === 'isolate') conversation.begin({ id: fresh, type: 'isolated' })
    if (action === 'end' || action === 'endRoot') conversation.end({ root: action === 'endRoot' })
    if (action === 'restart') conversation.restart()
    if (action === 'logout') await session.end()
    if (action === 'write' || action === 'fail') {
      step.saw = [...ledger.writes]
      await jitter()
      ledger.writes = [...step.saw, fresh]
    }
    if (action === 'fail') throw Object.assign(new Error('failed'), { code: 'FAILED' })
  }

  for (let round = 0; round < rounds; round += 1) {
    const steps = Array.from({ length: 2 + below(5) }, () => {
      const at = below(2)
      const user = users[at]
      const drawn = pick(ACTIONS)
      const action = user.known.length === 0 || (drawn === 'logout' && below(4) > 0) ? 'begin' : drawn
      const cid =
        action === 'begin' ? undefined : (pick((action === 'steal' ? users[1 - at] : user).known.slice(-4)) ?? 'none')
      return { user, action, cid, fresh: `x${++serial}` } as any
    })
    await Promise.all(
      steps.map((step) => {
        running = step
        const run = agent.run(() => handle(step), { session: step.user.id, conversation: step.cid })
        running = undefined
        return run.catch((error) => (step.error = error.code))
      }),
    )
    for (const { user, cid, ran } of steps) if (ran) user.model.use(cid, now)
    const order = applied.splice(0)
    for (const step of steps
      .filter(({ requestId, error }) => !error && order.includes(requestId))
      .sort((a, b) => order.indexOf(a.requestId) - order.indexOf(b.requestId))) {
      const { user, action, cid, fresh, saw } = step
      if (action === 'logout') user.over = true
      if (user.over) {
        // Only what asks for an end may succeed once the session has ended.
        expect(['logout', 'end', 'endRoot']).toContain(action)
        continue
      }
      expect(cid === undefined || user.model.nodes.has(cid), `seed ${seed}: ${action} on ${cid}`).toBe(true)
      if (saw) expect(saw, `seed ${seed}`).toEqual(user.model.holder(cid)?.writes ?? [])
      user.model.apply(step, now)
      if (user.model.nodes.has(fresh)) user.known.push(fresh)
    }
    for (const { user, action, cid, error, ran } of steps) {
      tally[error ?? action] = (tally[error ?? action] ?? 0) + 1
      if (action === 'steal') expect([ran, error]).toEqual([undefined, 'CONVERSATION_GONE'])
      if (error === undefined || error === 'FAILED') continue
      expect(['CONVERSATION_GONE', 'SESSION_GONE']).toContain(error)
      expect(user.over || (cid !== undefined && !user.model.nodes.has(cid)), `seed ${seed}: ${action} refused`).toBe(
        true,
      )
    }
    await until(() => runtime.background.size === 0, { interval: 0 })
    now += below(4) === 0 ? below(TIMEOUT) : 1
    if (below(2) === 0) await sweep()
    for (const [at, user] of users.entries()) {
      if (user.over) {
        expect(await inner.read(user.id)).toBeUndefined()
        users[at] = await join()
      }
      for (const [id, node] of user.model.nodes) {
        if (node.usedAt + TIMEOUT > now) continue
        user.model.remove(id)
        tally.expire = (tally.expire ?? 0) + 1
      }
    }
  }

  await sweep()
  for (const { id, model } of users) {
    const records = ((await inner.read(id))?.records ?? []).filter(({ key }) => key !== 'session')
    const writesIn = ({ entries }) => entries.get('ledger') && JSON.parse(entries.get('ledger').data.slice(6)).writes
    expect(new Map(records.map((record) => [record.key.slice(2), writesIn(record)])), `seed ${seed}`).toEqual(
      new Map([...model.nodes].map(([cid, { writes }]) => [cid, writes])),
    )
    await agent.run(() => session.end(), { session: id })
  }
  await agent.close()
  expect(
    destroyed.toSorted((a, b) => a - b),
    `seed ${seed}`,
  ).toEqual(made)
  expect(problems).toEqual([])
}

test('4,000 random interleavings agree with a reference model', async () => {
  const tally: Record<string, number> = {}
  for (let seed = 1; seed <= 100; seed += 1) await play(seed, 40, tally)
  const outcomes = [
    'begin',
    'nest',
    'isolate',
    'write',
    'end',
    'endRoot',
    'restart',
    'logout',
    'expire',
    'FAILED',
    'CONVERSATION_GONE',
    'SESSION_GONE',
  ]
  for (const outcome of outcomes) expect(tally[outcome], outcome).toBeGreaterThan(20)
})

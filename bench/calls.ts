// Permission checks and config reads against their peers, in a process of its own. Ours run inside a request.
import { createMongoAbility } from '@casl/ability'
import { newEnforcer, newModelFromString } from 'casbin'
import convict from 'convict'
import { createAgent, identity, type Resolver } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { accessList } from 'scopelens/security'
import { type Result, ratiosOf, spreadOf } from './result.ts'

class Order {
  readonly id: string
  readonly owner: string
  constructor(id: string, owner: string) {
    this.id = id
    this.owner = owner
  }
}

interface Caller {
  readonly name: string
  /** Gives `true` for even numbers only, which the timing loop checks. */
  call(n: number): boolean
  /** Wraps a whole batch of calls. */
  around?(batch: () => number): Promise<number>
}

const rounds: number = JSON.parse(process.argv[2] ?? '').rounds

/** Nanoseconds a call, over at least 100 ms. */
async function time({ name, call, around }: Caller): Promise<number> {
  const batch = (): number => {
    const started = performance.now()
    let calls = 0
    for (let size = 2; performance.now() - started < 100; size = Math.min(size * 2, 65_536)) {
      for (const end = calls + size; calls < end; calls += 1) {
        if (call(calls) !== (calls % 2 === 0)) throw new Error(`${name} gave a wrong answer.`)
      }
    }
    return ((performance.now() - started) * 1e6) / calls
  }
  return around ? around(batch) : batch()
}

async function compare(work: string, ours: Caller, peer: Caller, target: number): Promise<Result> {
  const samples = new Map<Caller, number[]>([
    [ours, []],
    [peer, []],
  ])
  for (let round = -2; round < rounds; round += 1) {
    for (const caller of round % 2 ? [peer, ours] : [ours, peer]) {
      const nanos = await time(caller)
      if (round >= 0) samples.get(caller)?.push(nanos)
    }
  }
  const [mine = [], theirs = []] = samples.values()
  const side = (name: string, values: number[]): Result['ours'] => ({ name, value: spreadOf(values) })
  return {
    work,
    unit: 'ns',
    ours: side(ours.name, mine),
    peer: side(peer.name, theirs),
    ratio: ratiosOf(theirs, mine),
    target,
  }
}

function checker(name: string, resolver: Resolver, orders: readonly Order[]): Caller {
  const agent = createAgent({
    config: createConfig({ env: { PROJECT_STAGE: 'UnitTest' }, files: [] }),
    security: { authenticators: [() => ({ user: { id: 'ada' } })], resolvers: [resolver] },
  })
  return {
    name,
    call: (n) => identity.hasPermission(orders[n % orders.length], 'read'),
    around: (batch) => agent.run(() => identity.login({}).then(batch)),
  }
}

/** 1,024 orders, spread over twice the number of grants. The even ones are Ada's, and granted to her. */
function ordersAmong(grants: number): Order[] {
  return Array.from(
    { length: 1024 },
    (_, n) => new Order(String(((n * 7919) % grants) * 2 + (n % 2)), n % 2 ? 'bob' : 'ada'),
  )
}

const grantedIds = (grants: number): string[] => Array.from({ length: grants }, (_, n) => String(n * 2))

async function listChecker(name: string, grants: number): Promise<Caller> {
  const list = accessList()
  for (const id of grantedIds(grants)) await list.grant({ user: 'ada' }, { type: 'Order', id }, 'read')
  return checker(name, list, ordersAmong(grants))
}

function casl(conditions: Record<string, string | { $in: string[] }>, orders: readonly Order[]): Caller {
  const ability = createMongoAbility([{ action: 'read', subject: 'Order', conditions }])
  return { name: 'CASL', call: (n) => ability.can('read', orders[n % orders.length] as Order) }
}

async function casbin(grants: number, orders: readonly Order[]): Promise<Caller> {
  const sections = {
    request_definition: 'r = sub, obj, act',
    policy_definition: 'p = sub, obj, act',
    policy_effect: 'e = some(where (p.eft == allow))',
    matchers: 'm = r.obj == p.obj && r.sub == p.sub && r.act == p.act',
  }
  const model = Object.entries(sections).map(([name, line]) => `[${name}]\n${line}\n`)
  const enforcer = await newEnforcer(newModelFromString(model.join('')))
  await enforcer.addPolicies(grantedIds(grants).map((id) => ['ada', id, 'read']))
  return { name: 'casbin', call: (n) => enforcer.enforceSync('ada', orders[n % orders.length]?.id, 'read') }
}

function configReaders(): [Caller, Caller] {
  const keys = ['db.poolSize', 'http.port'] as const
  const config = createConfig({ env: { DB_POOL_SIZE: '10', HTTP_PORT: '80', PROJECT_STAGE: 'UnitTest' }, files: [] })
  const agent = createAgent({ config })
  const peer = convict({
    db: { poolSize: { format: 'int', default: 10 } },
    http: { port: { format: 'port', default: 80 } },
  })
  return [
    { name: 'Scopelens', call: (n) => config.number(keys[n % 2 ? 1 : 0]) === 10, around: (batch) => agent.run(batch) },
    { name: 'convict', call: (n) => peer.get(keys[n % 2 ? 1 : 0]) === 10 },
  ]
}

const orders = ordersAmong(10_000)
const owner: Resolver = {
  name: 'owner',
  vote: ({ user, resource, operation }) =>
    operation === 'read' && resource instanceof Order && resource.owner === user?.id ? 'permit' : 'abstain',
}
const results = [
  await compare('A rule check', checker('Scopelens', owner, orders), casl({ owner: 'ada' }, orders), 1),
  await compare('A config read', ...configReaders(), 2),
]
const listed = await listChecker('10,000', 10_000)
results.push(
  await compare('A check among 10,000 grants', listed, casl({ id: { $in: grantedIds(10_000) } }, orders), 20),
  await compare('A check among 10,000 grants', listed, await casbin(10_000, orders), 20),
  await compare('A check among 1,000,000 grants', await listChecker('1,000,000', 1_000_000), listed, 1 / 1.2),
)
process.send?.(results, () => process.exit())

// Compares hasPermission with CASL's `can`. Run `npm run build`, then `node bench/permissions.mjs`.
import { createMongoAbility } from '@casl/ability'
import { createAgent, identity } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { accessList, resourceType } from 'scopelens/security'

const config = createConfig({ env: { PROJECT_STAGE: 'UnitTest' }, argv: [], files: [] })

class Order {
  constructor(id, owner) {
    this.id = id
    this.owner = owner
  }
}
const orders = resourceType('Order', { class: Order, operations: ['read', 'cancel'] })

/** Nanoseconds of CPU time for one check, in the best of 7 rounds. Half of the samples must be permitted. */
function measure(samples, count, check) {
  let best = Number.POSITIVE_INFINITY
  for (let round = 0; round < 7; round += 1) {
    let permitted = 0
    const before = process.cpuUsage()
    for (let index = 0; index < count; index += 1) if (check(samples[index % samples.length])) permitted += 1
    const { user, system } = process.cpuUsage(before)
    if (permitted !== count / 2) throw new Error(`${permitted} of ${count} checks were permitted, not half.`)
    best = Math.min(best, ((user + system) * 1000) / count)
  }
  return best
}

async function ours(resolver, samples) {
  const account = { user: { id: 'ada' }, groups: ['/sales/north'], roles: ['clerk'] }
  const agent = createAgent({ config, security: { authenticators: [() => account], resolvers: [resolver] } })
  const time = await agent.run(async () => {
    await identity.login({})
    return measure(samples, 300_000, (order) => identity.hasPermission(order, 'read'))
  })
  await agent.close()
  return time
}

function casl(conditions, samples, count) {
  const ability = createMongoAbility(conditions.map((each) => ({ action: 'read', subject: 'Order', conditions: each })))
  return measure(samples, count, (order) => ability.can('read', order))
}

function print(name, time, peer) {
  const ratio = peer === undefined ? '' : `, CASL ${peer.toFixed(0)} ns, CASL / ours ${(peer / time).toFixed(2)}`
  console.log(`${name}: ${time.toFixed(0)} ns${ratio}`)
}

const pair = [new Order('1', 'ada'), new Order('2', 'bob')]
const owner = {
  name: 'owner',
  vote: ({ user, resource, operation }) =>
    operation === 'read' && resource instanceof Order && resource.owner === user?.id ? 'permit' : 'abstain',
}
print('One rule', await ours(owner, pair), casl([{ owner: 'ada' }], pair, 300_000))

for (const size of [10_000, 1_000_000]) {
  const grants = accessList()
  for (let id = 0; id < size; id += 1) await grants.grant({ user: 'ada' }, orders.ref(2 * id), 'read')
  const samples = Array.from({ length: 1000 }, (_, at) => new Order(String(((at * 7919) % size) * 2 + (at % 2)), 'bob'))
  const rules = () => Array.from({ length: size }, (_, id) => ({ id: String(2 * id) }))
  print(`${size} grants`, await ours(grants, samples), size > 10_000 ? undefined : casl(rules(), samples, 100))
}

import { type Agent, type AgentOptions, createAgent } from '../agent.ts'
import { isConfig } from '../config/create-config.ts'
import { type Config, createConfig, type ProjectStage } from '../config/index.ts'
import { runInFrame } from '../context/ambient.ts'
import { type Duration, toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import type { AgentEvent, EventStamp } from '../context/events.ts'
import { checkOptionNames } from '../context/options.ts'
import { attachRuntime, type Runtime, runtimeOf } from '../context/runtime.ts'
import { Lifecycle } from '../http/lifecycle.ts'
import { jobsOf } from '../scheduler/job-registry.ts'
import type { BeanSource } from '../scopes/definition.ts'
import { definitionOf } from '../scopes/proxy.ts'
import { sweep } from '../scopes/sweeper.ts'
import { inTransactionScope } from '../scopes/transaction-scope.ts'
import { type Account, checkAccount } from '../security/account.ts'
import { actAs } from '../security/act-as.ts'
import type { Decision } from '../security/events.ts'
import { openTab, type TestTab } from './test-tab.ts'

export interface TestAgentOptions extends Omit<AgentOptions, 'config' | 'clock'> {
  /** `UnitTest` by default. */
  stage?: ProjectStage
  /** Config values, which are then the only ones: no file or variable is read. Or a config of your own. */
  config?: Config<string> | Readonly<Record<string, unknown>>
  /** Where the clock stands until `advance` moves it. The real time by default. */
  now?: Date | number
}

/** An agent under a test's control. It fits wherever an agent does. */
export interface TestAgent extends Agent {
  /** Every security decision so far, oldest first. */
  readonly decisions: (Decision & EventStamp)[]
  /** Every problem that the agent has reported. */
  readonly problems: AgentEvent<'problem'>[]
  readonly now: Date
  /** Opens a tab in a new browser, with no cookies. */
  newTab(): TestTab
  /** Like `run`, with the transaction scope active too. */
  runInTransaction<Result>(fn: () => Result): Promise<Awaited<Result>>
  /** Later requests and runs act as this account, or as nobody with `null`. `undefined` leaves it to the session. */
  actAs(account: Account | null | undefined, options?: { verified?: boolean }): void
  /** Makes this agent build the bean from another class or factory. */
  replace<T extends object>(bean: T, source: BeanSource<NoInfer<Partial<T>>>): void
  /** Moves the clock. The jobs that fall due run in order, and state that is idle by then is destroyed. */
  advance(duration: Duration): Promise<void>
}

/**
 * Boots an agent for a test, with no server. Close it when the test ends.
 *
 * @example
 * const agent = createTestAgent({ config: { 'cart.limit': 2 } })
 * const tab = agent.newTab()
 * await tab.request(() => conversation.begin())
 */
export function createTestAgent(options: TestAgentOptions = {}): TestAgent {
  const { stage, config, now = Date.now(), ...agentOptions } = options
  const clock = { time: Number(now) }
  if (!Number.isFinite(clock.time) || 'clock' in options) {
    throw new ScopelensError('INVALID_OPTION', 'A test agent has its own clock. Give a Date or milliseconds as "now".')
  }
  const agent = createAgent({ ...agentOptions, config: configFor(stage, config), clock: () => clock.time })
  const runtime = runtimeOf(agent)
  const lifecycle = new Lifecycle(agent)
  let act: (() => void) | undefined
  runtime.hooks.loaded.push((context) => void (context.quiet || act?.()))
  const testAgent: TestAgent = {
    ...agent,
    decisions: [],
    problems: [],
    get now() {
      return new Date(clock.time)
    },
    newTab: () => openTab(lifecycle),
    runInTransaction: (fn) => agent.run(() => inTransactionScope(fn)),
    actAs(account, actOptions) {
      checkOptionNames('actAs()', actOptions ?? {}, ['verified'])
      if (account) checkAccount(account)
      act = account === undefined ? undefined : () => actAs(account, actOptions)
    },
    replace: (bean, source) => replace(runtime, bean, source),
    advance: async (duration) => runInFrame(undefined, () => advance(runtime, clock, toMillis(duration, 'advance()'))),
  }
  agent.on('security:decision', (decision) => testAgent.decisions.push(decision))
  agent.on('problem', (problem) => testAgent.problems.push(problem))
  attachRuntime(testAgent, runtime)
  return testAgent
}

function configFor(stage: ProjectStage | undefined, given: TestAgentOptions['config'] = {}): Config<string> {
  if (!isConfig(given)) {
    const sources = [{ name: 'the test', load: () => given }]
    return createConfig({ env: { PROJECT_STAGE: stage ?? 'UnitTest' }, argv: [], files: [], envFiles: [], sources })
  }
  if (stage === undefined || stage === given.stage) return given
  const message = `The config's stage is ${given.stage}, not ${stage}. Set PROJECT_STAGE in its env, or pass plain values.`
  throw new ScopelensError('INVALID_OPTION', message)
}

function replace({ beans }: Runtime, bean: object, source: BeanSource<object>): void {
  const definition = definitionOf(bean, 'replace()')
  if (typeof source !== 'function') {
    throw new ScopelensError(
      'INVALID_OPTION',
      'replace() got an instance. Give a class, or a function that returns it.',
    )
  }
  beans.replacements.set(definition, source)
  // An application bean that was made already would otherwise stay in use.
  beans.application.drop(definition.name, 'replaced')
}

async function advance(runtime: Runtime, clock: { time: number }, millis: number): Promise<void> {
  const end = clock.time + millis
  const jobs = jobsOf(runtime)
  const nextTick = (): number => Math.min(...[...jobs.values()].map(({ nextRun }) => nextRun?.getTime() ?? Infinity))
  for (let tick = nextTick(); tick <= end; tick = nextTick()) {
    clock.time = Math.max(clock.time, tick)
    // All take the tick at once, before their own timers can see the new time and leave nothing to wait for.
    await Promise.all([...jobs.values()].map((job) => job.takeTick()))
  }
  clock.time = end
  await sweep(runtime)
}

import { createAgent } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { onTestFinished } from 'vitest'
import { runtimeOf } from '../../agent/context/runtime.ts'
import { sweep } from '../../agent/scopes/sweeper.ts'

/** An agent that closes with the test, with its problems collected and a clock that the test can move. */
export function testAgent(options: Parameters<typeof createAgent>[0] = {}, stage = 'UnitTest') {
  let ahead = 0
  const logs: { level: string; details: any; message: string }[] = []
  const log = (level: string) => (details: object, message: string) => void logs.push({ level, details, message })
  const agent = createAgent({
    config: createConfig({ env: { PROJECT_STAGE: stage }, argv: [], files: [] }),
    logger: { info: log('info'), warn: log('warn'), error: log('error') },
    clock: () => Date.now() + ahead,
    drainTimeout: 500,
    ...options,
  })
  const problems: { code: string; message: string }[] = []
  agent.on('problem', (problem) => problems.push(problem))
  onTestFinished(() => agent.close())
  const runtime = runtimeOf(agent)
  return {
    agent,
    runtime,
    logs,
    problems,
    advance(millis: number) {
      ahead += millis
    },
    sweep: () => sweep(runtime),
  }
}

/** A promise that the test resolves, to hold a handler at a chosen point. */
export function latch() {
  let open = () => {}
  const opened = new Promise<void>((resolve) => {
    open = resolve
  })
  return { open, opened }
}

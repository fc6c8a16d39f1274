import { setImmediate as turn } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { connectPanel, inspectedApp } from '../support/panel-client.ts'
import { until } from '../support/until.ts'

it('a panel that stops reading is dropped to a fresh snapshot, and holds up no other', async () => {
  const { runtime, inspector, panel: slow } = await inspectedApp()
  const quick = await connectPanel(inspector.url)
  const report = (code: string) => runtime.events.emit('problem', { code, message: 'x'.repeat(2000) })
  const ROUNDS = 60
  slow.socket.pause()
  for (let round = 0; round < ROUNDS; round += 1) {
    for (let count = 0; count < 250; count += 1) report(`ROUND_${round}`)
    await quick.next(({ entries }) => entries?.at(-1)?.code === `ROUND_${round}`)
    quick.messages.length = quick.frames.length = 0
    await turn()
  }
  slow.socket.resume()
  const snapshot = await until(() => slow.messages.filter(({ type }) => type === 'snapshot')[1])
  expect(snapshot.entries.at(-1).code).toBe(`ROUND_${ROUNDS - 1}`)
  expect(slow.entries().length).toBeLessThan((ROUNDS * 250) / 2)

  report('AFTERWARDS')
  expect((await slow.next(({ entries }) => entries?.[0]?.code === 'AFTERWARDS')).batch).toBe(snapshot.batch + 1)
})

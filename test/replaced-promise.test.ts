import { scoped } from 'scopelens'
import { expect, onTestFinished, test, vi } from 'vitest'
import { expressApp } from './support/express-app.ts'

const box = scoped('box', () => ({ value: undefined as unknown }), { scope: 'session' })

test('failures still refuse the request where a library has replaced the global Promise', async () => {
  const user = (await expressApp()).browser()
  vi.stubGlobal('Promise', class extends Promise<unknown> {})
  onTestFinished(() => void vi.unstubAllGlobals())
  expect((await user.run(() => void Object.assign(box, { value() {} }))).body.code).toBe('STATE_NOT_STORABLE')
  expect((await user.run(() => 'ran', { cid: 'unknown' })).body.code).toBe('CONVERSATION_GONE')
})

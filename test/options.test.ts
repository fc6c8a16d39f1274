import { createClient } from 'redis'
import { conversation, memoryStore } from 'scopelens'
import { errorHandlers } from 'scopelens/errors'
import { fileStore } from 'scopelens/file'
import { redisStore } from 'scopelens/redis'
import { createTestAgent } from 'scopelens/testing'
import { expect, onTestFinished, test } from 'vitest'
import { Collector } from '../agent/browser/collector.ts'
import { readSettings } from '../agent/inspector/options.ts'
import { testAgent } from './support/agent.ts'

const misspelt: any = { mispelt: 1 }

test.each<[string, (agent) => unknown]>([
  ['memoryStore', () => memoryStore(misspelt)],
  ['fileStore', () => fileStore({ dir: '.state', ...misspelt })],
  ['redisStore', () => redisStore({ client: createClient(), ...misspelt })],
  ["a named conversation's require", () => conversation.named('editor').require(misspelt)],
  ['errors.handle', () => errorHandlers().handle(new Error('other'), misspelt)],
  ['actAs', (agent) => agent.actAs(null, misspelt)],
])('%s refuses a misspelt option', async (_, call) => {
  const agent = createTestAgent()
  onTestFinished(() => agent.close())
  await expect(agent.run(() => call(agent))).rejects.toThrow('has no option "mispelt"')
})

test('a request to views takes its timeout as any duration', async () => {
  const view = { id: '1', name: 'silent' }
  expect(await new Collector(false, '1ms').answersFrom([view])).toEqual([{ view, status: 'timeout' }])
  expect(() => new Collector(false, 'soon')).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }))
})

test('the inspector takes its folder as a URL, as the file store does', () => {
  expect(readSettings({ dir: new URL('file:///srv/my%20app') }, testAgent().agent.config).dir).toBe('/srv/my app')
})

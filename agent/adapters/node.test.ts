import { createServer } from 'node:http'
import { handler } from 'scopelens/node'
import { expect, it } from 'vitest'
import { profile } from '../../test/adapters/framework.ts'
import { testAgent } from '../../test/support/agent.ts'
import { listen } from '../../test/support/listen.ts'

const fail = () => {
  throw new Error('password is hunter2')
}

it.each([undefined, fail])(
  'logs an error that nothing handles, and withholds its message (onError: %s)',
  async (onError) => {
    const { agent, logs } = testAgent()
    const listener = (_request, response) => response.setHeader('Content-Length', 3) && fail()
    const browser = await listen(createServer(handler(agent, listener, { onError })))
    const { status, body } = await browser.get('/')
    expect([status, body.code, body.message.includes('hunter2')]).toEqual([500, 'INTERNAL_ERROR', false])
    expect(logs).toMatchObject([{ level: 'error', details: { code: 'HANDLER_FAILED', err: expect.any(Error) } }])
  },
)

it('answers for a gone conversation with its code and reason, and logs nothing', async () => {
  const { agent, logs } = testAgent()
  const browser = await listen(createServer(handler(agent, fail)))
  expect(await browser.get('/?cid=none')).toMatchObject({
    status: 410,
    body: { code: 'CONVERSATION_GONE', reason: 'unknown' },
  })
  expect(logs).toEqual([])
})

it('cuts off a response whose handler fails halfway', async () => {
  const listener = (_request, response) => response.write(`${++profile.visits}`) && fail()
  const browser = await listen(createServer(handler(testAgent().agent, listener)))
  await expect(browser.get('/')).rejects.toThrow()
})

it('keeps a reason phrase and repeated headers that were given to writeHead', async () => {
  const head = ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2']
  const listener = (_request, response) => ++profile.visits && response.writeHead(200, 'Fine', head).end()
  const browser = await listen(createServer(handler(testAgent().agent, listener)))
  expect([(await browser.fetch('/')).statusText, ...browser.cookies.keys()]).toEqual(['Fine', 'a', 'b', 'scopelens'])
})

it('refuses a trustProxy that is not a boolean', () => {
  expect(() => handler(testAgent().agent, fail, { trustProxy: 'false' as any })).toThrow('Give true or false')
})

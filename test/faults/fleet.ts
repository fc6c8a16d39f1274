import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { Agent, request } from 'node:http'
import { json } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'
import { startRedis } from '../support/redis.ts'
import { redisLink } from './redis-link.ts'

export const DURABLE = ['--appendonly', 'yes', '--appendfsync', 'always']

const KINDS = [
  ['express', 'node-redis'],
  ['fastify', 'ioredis'],
  ['node', 'node-redis'],
]

/** `status` is 0 when no whole answer came. */
export interface Answer {
  status: number
  body: any
  cookie?: string
  cid?: string
}

/** `timeout` is the Redis store's. */
type Times = { lockLease: string; lockWait: string; timeout?: string }

export type Fleet = Awaited<ReturnType<typeof startFleet>>
export type Member = Fleet['members'][number]

/** Three processes on one Redis, which all end with the test. */
export async function startFleet(redisSettings: string[], times: Times) {
  const redis = await startRedis(redisSettings)
  onTestFinished(() => redis.stop())
  const members = await Promise.all(KINDS.map((kind) => startMember(kind, redis.port, times)))
  return { redis, members }
}

async function startMember(kind: string[], redisPort: number, times: Times) {
  const link = await redisLink(redisPort)
  const agent = new Agent({ keepAlive: true })
  let port = 0
  const member = {
    link,
    child: undefined as unknown as ChildProcess,
    async start() {
      const args = [...kind, `${link.port}`, JSON.stringify(times)]
      const child = fork(new URL('worker.mjs', import.meta.url), args, { execArgv: [] })
      member.child = child
      // A port that a killed process had may be anyone's by now, so nothing is sent until the new one is known.
      child.once('exit', () => {
        if (member.child === child) port = 0
      })
      const failed = once(child, 'exit').then(([code]) => Promise.reject(new Error(`${kind} exited with ${code}`)))
      ;[port] = await Promise.race([once(child, 'message'), failed])
    },
    async kill() {
      const { child } = member
      port = 0
      if (child.kill('SIGKILL')) await once(child, 'exit')
    },
    /** The client gives up after `patience` milliseconds. */
    send: (path: string, cookie?: string, patience = 120_000) =>
      new Promise<Answer>((resolve) => {
        const done = (answer: Answer) => resolve(answer) ?? clearTimeout(timer)
        const lost = () => done({ status: 0, body: {} })
        const timer = setTimeout(() => sent?.destroy(), patience)
        const options = { host: '127.0.0.1', port, path, method: 'POST', agent, headers: cookie ? { cookie } : {} }
        const sent = port === 0 ? undefined : request(options).on('error', lost).end()
        if (sent === undefined) lost()
        sent?.on('response', (response) => {
          const { statusCode: status = 0, headers } = response
          const cookie = headers['set-cookie']?.map((line) => line.split(';')[0]).join('; ')
          json(response).then(
            (body) => done({ status, body, cookie, cid: headers['x-conversation-id'] as string }),
            lost,
          )
        })
      }),
  }
  onTestFinished(async () => {
    await member.kill()
    agent.destroy()
    link.close()
  })
  await member.start()
  return member
}

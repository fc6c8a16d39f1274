import type { ChildProcess } from 'node:child_process'
import type { RunningApp } from './apps.ts'
import { attachPanel } from './attach-panel.ts'
import { nextMessage, startChild } from './child.ts'
import { type Contender, type HttpCase, SESSIONS } from './http-cases.ts'
import { Load, type Visitor } from './load.ts'
import { type Result, ratiosOf, type Side, spreadOf } from './result.ts'

export interface Pace {
  readonly rounds: number
  readonly millis: number
  readonly warmUp: number
}

interface Entrant {
  readonly contender: Contender
  readonly child: ChildProcess
  readonly port: number
  /** The headers of each session. */
  readonly sessions: Record<string, string>[]
  readonly panelBytes: (() => number) | undefined
}

interface Sample {
  readonly rate: number
  readonly perRequest: number
  readonly server: number
  readonly generator: number
}

async function enter(node: string, contender: Contender): Promise<Entrant> {
  const child = startChild(node, 'server.ts', contender)
  const { port, inspector } = await nextMessage<RunningApp>(child)
  const sessions: Record<string, string>[] = []
  for (let made = 0; made < SESSIONS; made += 1) {
    const headers: Record<string, string> = {}
    let cid: string | null = null
    for (let begun = 0; contender.state !== 'none' && begun < (contender.conversations ?? 1); begun += 1) {
      const response = await fetch(`http://127.0.0.1:${port}/begin`, { method: 'POST', headers })
      headers.cookie ??= response.headers.getSetCookie()[0]?.split(';')[0] ?? ''
      cid = response.headers.get('x-conversation-id')
      await response.arrayBuffer()
    }
    sessions.push(cid === null ? headers : { ...headers, 'x-conversation-id': cid })
  }
  const panelBytes = inspector ? await attachPanel(inspector, contender.inspector ?? '') : undefined
  return { contender, child, port, sessions, panelBytes }
}

function visitorsOf({ port, sessions }: Entrant, route: string, anonymous: boolean): Visitor[] {
  return sessions.map((session) => {
    const own = route !== 'plain' ? session : anonymous || !session.cookie ? {} : { cookie: session.cookie }
    const headers = { host: `127.0.0.1:${port}`, ...own, ...(route === 'write' && { 'content-length': '0' }) }
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
    const request = `${route === 'write' ? 'POST' : 'GET'} /${route} HTTP/1.1\r\n${lines.join('')}\r\n`
    return { request: Buffer.from(request), answered: 0 }
  })
}

async function sample({ child }: Entrant, load: Load, millis: number): Promise<Sample> {
  const micros = ({ user, system }: NodeJS.CpuUsage): number => user + system
  const serverCpu = async (): Promise<number> => {
    child.send('cpu')
    return micros(await nextMessage<NodeJS.CpuUsage>(child))
  }
  const [serverBefore, ownBefore, started] = [await serverCpu(), process.cpuUsage(), performance.now()]
  const answered = await load.run(millis)
  const elapsed = (performance.now() - started) * 1000
  const generator = micros(process.cpuUsage(ownBefore)) / elapsed
  const used = (await serverCpu()) - serverBefore
  return { rate: (answered * 1e6) / elapsed, perRequest: used / answered, server: used / elapsed, generator }
}

/** Both sides must really have done the work: each cart has counted every answered write. */
async function checkWrites({ port, sessions, contender }: Entrant, visitors: readonly Visitor[]): Promise<void> {
  for (const [at, headers] of sessions.entries()) {
    const { changes } = await (await fetch(`http://127.0.0.1:${port}/read`, { headers })).json()
    if (changes !== visitors[at]?.answered)
      throw new Error(`${contender.name} kept ${changes} of ${visitors[at]?.answered} writes.`)
  }
}

function sideOf({ contender }: Entrant, samples: readonly Sample[]): Side {
  const median = (field: keyof Sample): number => spreadOf(samples.map((one) => one[field])).median
  const cpu = { perRequest: median('perRequest'), server: median('server'), generator: median('generator') }
  return { name: contender.name, value: spreadOf(samples.map(({ rate }) => rate)), cpu }
}

/** Both servers stay up, and take turns under load: A B, B A, A B, ... */
export async function* measureHttp(node: string, bench: HttpCase, pace: Pace): AsyncGenerator<Result> {
  const entrants = [await enter(node, bench.ours), await enter(node, bench.peer)] as const
  try {
    for (const route of bench.routes) {
      const runs = entrants.map((entrant) => {
        const visitors = visitorsOf(entrant, route, bench.anonymous ?? false)
        return {
          entrant,
          visitors,
          load: new Load(entrant.port, visitors.slice(0, bench.connections)),
          samples: [] as Sample[],
        }
      })
      for (const { load } of runs) await load.run(pace.warmUp)
      const bytesBefore = entrants[0].panelBytes?.()
      for (let round = 0; round < pace.rounds; round += 1) {
        for (const { entrant, load, samples } of round % 2 ? runs.toReversed() : runs) {
          samples.push(await sample(entrant, load, pace.millis))
        }
      }
      for (const { load } of runs) load.close()
      if (route === 'write') for (const { entrant, visitors } of runs) await checkWrites(entrant, visitors)
      if (bytesBefore !== undefined && entrants[0].panelBytes?.() === bytesBefore)
        throw new Error('The panel got nothing.')
      const [ours = [], peer = []] = runs.map(({ samples }) => samples)
      yield {
        work: route === 'plain' ? bench.work : `${bench.work}, ${route}`,
        unit: 'req/s',
        ours: sideOf(entrants[0], ours),
        peer: sideOf(entrants[1], peer),
        ratio: ratiosOf(
          ours.map(({ rate }) => rate),
          peer.map(({ rate }) => rate),
        ),
        target: bench.target,
      }
    }
  } finally {
    for (const { child } of entrants) child.kill()
  }
}

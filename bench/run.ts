// npm run bench -- [--json] [--quick] [--node 20] [--only TEXT]
import { execFileSync } from 'node:child_process'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { node24Path } from '../scripts/node24.mjs'
import { nextMessage, startChild } from './child.ts'
import { measureHttp, type Pace } from './http.ts'
import { httpCases } from './http-cases.ts'
import { startRedis } from './redis-server.ts'
import { meetsTarget, type Result, TABLE_HEAD, tableRow } from './result.ts'

const { values: flags } = parseArgs({
  options: {
    json: { type: 'boolean' },
    quick: { type: 'boolean' },
    node: { type: 'string' },
    only: { type: 'string' },
  },
})
const pace: Pace = flags.quick ? { rounds: 7, millis: 200, warmUp: 1500 } : { rounds: 33, millis: 250, warmUp: 5000 }
const wanted = (name: string): boolean => name.toLowerCase().includes(flags.only?.toLowerCase() ?? '')

async function* measure(node: string, redis: string): AsyncGenerator<Result> {
  for (const bench of httpCases(redis)) if (wanted(bench.work)) yield* measureHttp(node, bench, pace)
  if (wanted('calls')) yield* await nextMessage<Result[]>(startChild(node, 'calls.ts', pace))
  const requests = flags.quick ? 50_000 : 1_000_000
  if (wanted('memory')) yield* await nextMessage<Result[]>(startChild(node, 'memory.ts', { requests }))
}

const own = process.versions.node.split('.')[0]
const majors = flags.node === undefined ? [...new Set([own, '24'])] : [flags.node]
if (majors.some((major) => major !== own && major !== '24')) throw new Error(`--node takes ${own} or 24.`)

const redis = await startRedis()
const machine = `${cpus().length} × ${cpus()[0]?.model}`
const runs: object[] = []
for (const major of majors) {
  const node = major === own ? process.execPath : node24Path()
  const version = execFileSync(node, ['--version'], { encoding: 'utf8' }).trim()
  const results: object[] = []
  if (!flags.json)
    console.log(
      `\nNode ${version} on ${machine}. Medians, with the quartiles of ${pace.rounds} rounds.\n\n${TABLE_HEAD}`,
    )
  for await (const result of measure(node, redis.url)) {
    results.push({ ...result, met: meetsTarget(result) })
    if (!flags.json) console.log(tableRow(result))
  }
  runs.push({ node: version, results })
}
redis.stop()
if (flags.json) console.log(JSON.stringify({ machine, pace, runs }, null, 2))

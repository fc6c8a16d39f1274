import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { ensureBuilt, inProject } from './support/built.ts'
import { examplesIn, pages, pageText } from './support/examples.ts'
import { describeWith } from './support/programs.ts'
import { type RedisServer, startRedis } from './support/redis.ts'

const examples = pages.flatMap(examplesIn).map((example) => ({ ...example, name: example.place.replace(/\W/g, '-') }))
const node = (args: string[], options: object) =>
  promisify(execFile)(process.execPath, args, options).then(
    () => '',
    (failure) => `${failure.stdout}${failure.stderr}` || failure.message,
  )

describeWith(['redis-server'], "the docs' examples", () => {
  let folder: string
  let redis: RedisServer
  let compiled: string

  beforeAll(async () => {
    await ensureBuilt()
    redis = await startRedis()
    // Inside the project, where `scopelens` names the built package.
    mkdirSync(inProject('.cache'), { recursive: true })
    folder = mkdtempSync(inProject('.cache', 'examples-'))
    for (const { name, code } of examples) writeFileSync(join(folder, `${name}.ts`), `${code}export {}\n`)
    const options = '--ignoreConfig --strict --skipLibCheck --module nodenext --target es2023 --types node'.split(' ')
    const tsc = (decorators: boolean) => {
      const files = examples
        .filter(({ code }) => code.includes('@nestjs') === decorators)
        .map(({ name }) => `${name}.ts`)
      const legacy = decorators ? ['--experimentalDecorators', '--emitDecoratorMetadata'] : []
      return node([inProject('node_modules/typescript/bin/tsc'), ...options, ...legacy, ...files], { cwd: folder })
    }
    compiled = (await tsc(false)) + (await tsc(true))
  })

  afterAll(async () => {
    await redis?.stop()
    rmSync(folder, { recursive: true, force: true })
  })

  test('compile under strict TypeScript', () => {
    expect(examples.length).toBeGreaterThan(30)
    expect(compiled).toBe('')
  })

  test.each(examples)('$place runs', async ({ name, files }) => {
    const cwd = join(folder, name)
    mkdirSync(cwd)
    for (const { path, text } of files) {
      mkdirSync(dirname(join(cwd, path)), { recursive: true })
      writeFileSync(join(cwd, path), text)
    }
    const env = {
      PATH: process.env.PATH,
      PORT: '0',
      PROJECT_STAGE: 'Development',
      SCOPELENS_INSPECTOR_PORT: '0',
      REDIS_URL: redis.url,
    }
    // An example that starts a server has run once its module has.
    const script = `await import('../${name}.js'); setTimeout(() => process.exit(), 50).unref()`
    expect(await node(['--input-type=module', '-e', script], { cwd, env })).toBe('')
  })
})

describe('the docs', () => {
  test.each(pages)('%s links only to files and headings that exist', (page) => {
    const anchor = (heading: string) =>
      heading
        .toLowerCase()
        .replace(/[^\w\- ]/g, '')
        .replaceAll(' ', '-')
    const prose = pageText(page)
      .replace(/^```[\s\S]*?^```$/gm, '')
      .replace(/`[^`\n]*`/g, '')
    const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, file, hash]) => {
      const target = file === '' ? page : join(dirname(page), file)
      if (!existsSync(inProject(target))) return true
      return (
        hash !== undefined &&
        ![...pageText(target).matchAll(/^#+ (.*)$/gm)].some(([, heading]) => anchor(heading) === hash)
      )
    })
    expect(broken.map(([link]) => link)).toEqual([])
  })

  test("the README's table lists every page", () => {
    expect(pages.slice(1).filter((page) => !pageText('README.md').includes(`](${page})`))).toEqual([])
  })

  test('errors.md has exactly the codes that the source uses', () => {
    const sources = readdirSync(inProject('agent'), { recursive: true, encoding: 'utf8' }).filter((file) =>
      /(?<!\.test)\.ts$/.test(file),
    )
    const literals = sources.flatMap(
      (file) => readFileSync(inProject('agent', file), 'utf8').match(/(?<=')[A-Z]+(?:_[A-Z]+)+(?=')/g) ?? [],
    )
    const used = new Set(
      literals.filter(
        (code) => !/^(ERR_|SQLITE_|SCOPELENS_|NODE_ENV|PROJECT_STAGE|CONFIG_ORDINAL|TAG_RESOLVE)/.test(code),
      ),
    )
    const listed = pageText('docs/errors.md').match(/(?<=^\| `)[A-Z_]+(?=`)/gm) ?? []
    expect(listed.toSorted()).toEqual([...used].sort())
  })
})

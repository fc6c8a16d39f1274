// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are config placeholders
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { projectWith } from '../../test/support/config-project.ts'
import { extensionCommand } from './extension-command.ts'
import { runCli } from './run-cli.ts'

const FILES = {
  'config/app.yaml': 'db:\n  url: pg://app:${db.password}@${db.host:localhost}\n  size: 1\nbanner: "a\\nb\\e[2J"',
  '.env': 'DB_PASSWORD=hunter2\noops',
}
const run = (args, files: Record<string, string> = FILES) =>
  runCli(args, { cwd: projectWith(files).cwd, env: { DB_SIZE: '2', UNRELATED: 'x' } })

test('config lists the stage and every key, with secrets masked and control characters escaped', async () => {
  const { out, err, status } = await run(['config'])
  expect(out).toContain('Stage    Production (default)')
  expect(out).toContain('db.url = pg://app:********@localhost')
  expect(out).toContain('banner = a\\nb\\u001b[2J')
  expect(out).not.toMatch(/hunter2|UNRELATED/)
  expect([err, status]).toEqual([expect.stringContaining('.env:2'), 0])
})

test('config with a key shows where it came from and what it shadows', async () => {
  expect((await run(['config', 'db.size', '-Ddb.size=3'])).out).toBe(`db.size = 3
  from     arguments as db.size (ordinal 400)
  shadows  2 from environment as DB_SIZE (ordinal 300)
  shadows  1 from config/app.yaml:3 as db.size (ordinal 100)
`)
})

test('--json prints only JSON, for one key, for all, and for an error', async () => {
  expect(JSON.parse((await run(['config', '--json', 'db.size'])).out)).toMatchObject({
    value: '2',
    source: { name: 'environment' },
  })
  expect(JSON.parse((await run(['config', '--json'])).out).keys).toHaveLength(4)
  expect(JSON.parse((await run(['config', '--json', '--file', 'gone.json'])).out).error.code).toBe('FILE_UNREADABLE')
})

test('the status is 1 for a fault in the config and 2 for one in the command line', async () => {
  const lines = [
    ['config', 'unset'],
    ['config', '-DPROJECT_STAGE=Demo'],
    ['config', '-DPROJECT_STAGE=Demo', '--stages', 'Demo'],
    ['confg'],
    ['config', '--jsn'],
    ['config', 'a', 'b'],
    [],
  ]
  const outcomes = await Promise.all(lines.map((args) => run(args)))
  expect(outcomes.map(({ status }) => status)).toEqual([1, 1, 0, 2, 2, 2, 0])
  expect((await run(['config'], { 'config/a.properties': 'a=${a}' })).status).toBe(1)
})

test("--module shows the app's own config, once its sources have loaded", async () => {
  const entry = JSON.stringify(fileURLToPath(new URL('../config/index.ts', import.meta.url)))
  const source = `import { createConfig } from ${entry}
    export const settings = createConfig({ files: [], envFiles: [], env: {}, sources: [{ name: 'table', load: async () => ({ a: 1 }) }] })`
  expect((await run(['config', 'a', '--module', 'settings.mjs'], { 'settings.mjs': source })).out).toContain(
    'a = 1\n  from     table',
  )
})

test('extension prints the folders and zips, and says when one is not built', () => {
  const { cwd, write } = projectWith({
    'dist/extension/x': '',
    'dist/extension-firefox/x': '',
    'dist/scopelens-chrome.zip': '',
  })
  expect(extensionCommand([], cwd)).toMatchObject({ status: 1, err: expect.stringContaining('scopelens-firefox.zip') })
  write('dist/scopelens-firefox.zip', '')
  expect(extensionCommand([], cwd)).toMatchObject({
    status: 0,
    out: expect.stringContaining(join(cwd, 'dist/extension-firefox')),
  })
})

test('extension looks in the package, wherever the command runs', async () => {
  const { chrome } = JSON.parse((await run(['extension', '--json'])).out)
  expect(chrome.folder).toBe(fileURLToPath(new URL('../../dist/extension', import.meta.url)))
})

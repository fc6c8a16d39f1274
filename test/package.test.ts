import { execFile, spawn } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { ensureBuilt, inProject, root } from './support/built.ts'
import { Client } from './support/client.ts'
import { examplesIn } from './support/examples.ts'
import { freePort } from './support/free-port.ts'
import { connectPanel } from './support/panel-client.ts'
import { until } from './support/until.ts'

const INSTALL_TIME = 900_000
const manifest = JSON.parse(readFileSync(inProject('package.json'), 'utf8'))
const [{ code: example }] = examplesIn('README.md')
const scratch = mkdtempSync(join(tmpdir(), 'scopelens-package-'))
const tarball = join(scratch, `scopelens-${manifest.version}.tgz`)

// Without what `npm test` tells its children about this project.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_(local_)?prefix)|NODE_ENV|VITEST)/i.test(name),
  ),
)
const run = (cwd: string, command: string, ...args: string[]) =>
  promisify(execFile)(command, args, { cwd, env }).then(
    ({ stdout }) => stdout,
    (failure) => Promise.reject(new Error(`${failure.message}\n${failure.stdout}`)),
  )
const install = (cwd: string, ...specs: string[]) =>
  run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs)

beforeAll(async () => {
  await ensureBuilt()
  await run(root, 'npm', 'pack', '--ignore-scripts', '--pack-destination', scratch)
})
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

/** A repository with the files as they are now, committed or not. */
async function repository() {
  const folder = join(scratch, 'repository')
  await run(scratch, 'git', 'init', '--quiet', folder)
  const git = [
    '--git-dir',
    join(folder, '.git'),
    '--work-tree',
    root,
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
  ]
  await run(root, 'git', ...git, 'add', '--all')
  await run(root, 'git', ...git, 'commit', '--quiet', '--no-gpg-sign', '--no-verify', '--message', 'Snapshot')
  return `git+${pathToFileURL(folder)}`
}

test('the tarball has no script that npm would run, or warn of, when an app installs it', async () => {
  const { scripts } = JSON.parse(await run(scratch, 'tar', '-xOf', tarball, 'package/package.json'))
  expect(Object.keys(scripts).filter((name) => /^(prepare|(pre|post)?install)$/.test(name))).toEqual([])
})

test('publint has nothing to say', async () => {
  expect(await run(scratch, inProject('node_modules/.bin/publint'), 'run', tarball, '--strict')).toContain('All good')
})

test(
  'attw finds the types of each subpath, under every module resolution',
  async () => {
    const report = await run(
      scratch,
      inProject('node_modules/.bin/attw'),
      tarball,
      // Node 20.19 can require an ES module.
      '--ignore-rules',
      'cjs-resolves-to-esm',
      '--format',
      'ascii',
    )
    expect(report).toContain('"scopelens/express"')
  },
  INSTALL_TIME,
)

describe.each([
  ['npm pack', async () => tarball],
  ['a git URL', repository],
])('installed from %s', (title, source) => {
  const app = join(scratch, title.replace(/\W/g, '-'))
  let minimal: string[]

  beforeAll(async () => {
    mkdirSync(app)
    writeFileSync(join(app, 'package.json'), '{ "private": true }')
    await install(app, await source())
    minimal = readdirSync(join(app, 'node_modules')).filter((name) => !name.startsWith('.'))
    await install(
      app,
      ...['express', '@types/express', '@types/node'].map((name) => `${name}@${manifest.devDependencies[name]}`),
    )
    writeFileSync(join(app, 'typed.mts'), example)
    writeFileSync(join(app, 'plain.mjs'), example)
    const required = example.replace(/^import (.*) from (.*)$/gm, 'const $1 = require($2)')
    writeFileSync(join(app, 'required.cjs'), `(async () => {\n${required}})()`)
  }, INSTALL_TIME)

  test('it brings no framework, ORM or Redis client', () => {
    expect(minimal.toSorted()).toEqual([...Object.keys(manifest.dependencies), '@formatjs', 'scopelens'].sort())
  })

  test.each(['typed.mjs', 'plain.mjs', 'required.cjs'])(
    "the README's example runs, with its panel, as %s",
    async (file) => {
      if (file === 'typed.mjs') {
        await run(
          app,
          inProject('node_modules/.bin/tsc'),
          ...'--strict --module nodenext --types node typed.mts'.split(' '),
        )
      }
      const port = await freePort()
      const settings = { PORT: String(port), PROJECT_STAGE: 'Development', SCOPELENS_INSPECTOR_PORT: '0' }
      const server = spawn(process.execPath, [file], {
        cwd: app,
        env: { ...env, ...settings },
        stdio: ['ignore', 'pipe', 'inherit'],
      })
      onTestFinished(() => void server.kill())
      let printed = ''
      server.stdout.on('data', (chunk) => (printed += chunk))
      const [, inspector, token] = await until(() => /(http:\S+)\/#token=(\S+)\n/.exec(printed))
      const user = new Client(`http://127.0.0.1:${port}`)
      await until(() => user.get('/'))
      const panel = await connectPanel(inspector, token)

      const { cid, location } = await user.post('/')
      await user.post('/', { cid })
      expect((await user.get(location)).body).toMatch(/^2 /)
      await panel.entry((entry) => JSON.stringify(entry).includes(cid))
      const [, script] = /src="([^"]+)"/.exec(await (await fetch(inspector)).text())
      expect(await (await fetch(new URL(script, inspector))).text()).toContain('Pairing token')

      const [{ id: session }] = (await panel.query('sessions')).sessions
      await panel.command('end', { session, key: `c:${cid}` })
      expect(await user.get(location)).toMatchObject({ status: 302, location: '/' })
    },
  )

  test('the CLI finds the extensions and explains config', async () => {
    const scopelens = (...args: string[]) => run(app, 'npx', '--no', 'scopelens', ...args)
    const paths = (await scopelens('extension')).match(/\/\S+/g) ?? []
    expect(paths.filter(existsSync)).toHaveLength(4)
    mkdirSync(join(app, 'config'))
    writeFileSync(join(app, 'config', 'application.yaml'), 'shop:\n  name: Tea\n')
    expect(await scopelens('config', 'shop.name')).toMatch(/Tea[\s\S]*application\.yaml/)
  })

  test('every subpath that needs no peer can be required', async () => {
    const subpaths = Object.keys(manifest.exports).filter((subpath) => !/nest|data/.test(subpath))
    const script = `console.log(${JSON.stringify(subpaths)}.map((subpath) => require('scopelens' + subpath.slice(1))).length)`
    expect(await run(app, process.execPath, '-e', script)).toBe(`${subpaths.length}\n`)
  })
})

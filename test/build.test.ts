import { execFile } from 'node:child_process'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { homedir } from 'node:os'
import { join, sep } from 'node:path'
import { promisify } from 'node:util'
import { unzipSync } from 'fflate'
import { beforeAll, describe, expect, it } from 'vitest'
import { ensureBuilt, inProject, root } from './support/built.ts'

const read = (...path) => readFileSync(inProject(...path), 'utf8')
const filesIn = (folder) =>
  readdirSync(inProject(folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => statSync(inProject(folder, file)).isFile())
    .map((file) => file.replaceAll(sep, '/'))
    .sort()

beforeAll(() => ensureBuilt())

describe.each([
  ['chrome', 'dist/extension'],
  ['firefox', 'dist/extension-firefox'],
])('the %s extension', (browser, folder) => {
  const manifest = () => JSON.parse(read(folder, 'manifest.json'))

  it('asks for storage and nothing else', () => {
    expect(manifest().permissions).toEqual(['storage'])
    const reach = /_permissions|content_scripts|background|web_accessible_resources|externally_connectable/
    expect(Object.keys(manifest()).filter((key) => reach.test(key))).toEqual([])
  })

  it("has the package's version and an icon of each declared size", () => {
    expect(manifest().version).toBe(JSON.parse(read('package.json')).version)
    const icons = Object.values<string>(manifest().icons)
    expect(icons.map((icon) => readFileSync(inProject(folder, icon)).readUInt32BE(16))).toEqual([16, 32, 48, 128])
  })

  it('has a zip with the same files, the manifest at its top', () => {
    const zipped = unzipSync(readFileSync(inProject(`dist/scopelens-${browser}.zip`)))
    expect(Object.keys(zipped).sort()).toEqual(filesIn(folder))
    expect(Buffer.from(zipped['manifest.json']).toString()).toBe(read(folder, 'manifest.json'))
  })
})

describe('the build', () => {
  it('passes web-ext lint with no errors', async () => {
    const args = ['lint', '--source-dir', 'dist/extension-firefox', '--output', 'json', '--no-config-discovery']
    const { stdout } = await promisify(execFile)(process.execPath, ['node_modules/web-ext/bin/web-ext.js', ...args], {
      cwd: root,
      // Its check for a newer version is its one use of the network.
      env: { ...process.env, NO_UPDATE_NOTIFIER: '1' },
    }).catch((failure) => failure)
    expect(JSON.parse(stdout).errors).toEqual([])
  })

  it('makes a plain page with relative addresses and no inline script', () => {
    const html = read('dist/panel/index.html')
    const addresses = [...html.matchAll(/(?:src|href)="([^"]*)"/g)].map((match) => match[1])
    expect(addresses.some((address) => address.endsWith('.js'))).toBe(true)
    expect(filesIn('dist/panel').map((file) => `./${file}`)).toEqual(expect.arrayContaining(addresses))
    expect(html).not.toMatch(/<script(?![^>]* src=)/)
  })

  it('compiles the library with declarations and without its tests', () => {
    const files = filesIn('dist/agent')
    expect(files).toEqual(expect.arrayContaining(['context/errors.js', 'context/errors.d.ts']))
    expect(files.filter((file) => /\.test\.|fixtures/.test(file))).toEqual([])
  })

  it('holds no path of the machine that built it', () => {
    const paths = [root + sep, join(homedir(), '.npm')]
    expect(filesIn('dist').filter((file) => paths.some((path) => read('dist', file).includes(path)))).toEqual([])
  })

  it('is left alone while the source is unchanged', async () => {
    const builtAt = () => statSync(inProject('dist/panel/index.html')).mtimeMs
    const before = builtAt()
    await ensureBuilt()
    expect(builtAt()).toBe(before)
  })
})

import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { configWith } from '../../test/support/config-project.ts'

test('text, JSON and streams load from a path, a file URL or a package', async () => {
  const { config, cwd } = configWith({
    'a.json': Buffer.from('\uFEFF{"é":1}', 'utf16le'),
    'node_modules/p/b.txt': 'hello',
  })
  expect(await config.resource('a.json').json()).toEqual({ é: 1 })
  expect(await config.resource(pathToFileURL(join(cwd, 'a.json'))).text()).toBe('{"é":1}')
  expect(await text(await config.resource('package:p/b.txt').stream())).toBe('hello')
})

test('a loader takes its scheme, and may give text, bytes or a web stream', async () => {
  const contents = { 'mem:a': 'é', 'mem:b': new TextEncoder().encode('é'), 'mem:c': new Blob(['é']).stream() }
  const { config } = configWith({}, { loaders: { mem: (location) => contents[location] } })
  for (const location of Object.keys(contents)) expect(await config.resource(location).text()).toBe('é')
  await expect(config.resource('mem:d').text()).rejects.toThrow('found nothing')
})

test('a failure names the location and the cause, and no password or content', async () => {
  const { config } = configWith({ 'bad.json': '{\n"password": hunter2}' })
  await expect(config.resource('gone.txt').stream()).rejects.toMatchObject({ code: 'RESOURCE_UNAVAILABLE' })
  await expect(config.resource('mem://u:hunter2@x').text()).rejects.toThrow(
    'mem://u:********@x cannot be loaded: no loader takes "mem:"',
  )
  await expect(config.resource('bad.json').json()).rejects.toThrow(/^bad.json:2: not valid JSON \(invalid symbol\)/)
})

test('text from an endless stream is refused at the size limit', async () => {
  async function* endless() {
    for (;;) yield 'x'.repeat(1 << 20)
  }
  const { config } = configWith({}, { loaders: { endless } })
  await expect(config.resource('endless:x').text()).rejects.toMatchObject({ code: 'FILE_TOO_LARGE' })
})

import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { inProject } from './support/built.ts'

const refused = [
  ['agent/context', "import { x } from '../stores/store.ts'"],
  ['agent/context', "export { x } from '../stores/store.ts'"],
  ['agent/config', "import { x } from '../context/bus.ts'"],
  ['agent/config/sources', "import { x } from '../../stores/store.ts'"],
  ['agent/stores', "import { x } from '../scopes/codec.ts'"],
  ['agent/stores/redis', "import { x } from '../../config/index.ts'"],
  ['agent/scopes', "import { x } from '../http/request.ts'"],
  ['agent/conversation', "import { x } from '../inspector/recorder.ts'"],
  ['agent/security/acl', "import { x } from '../../data/index.ts'"],
  ['agent/scopes', "import { x } from '../conversation/links.ts'"],
  ['agent/scopes/codec', "import { x } from '../../security/identity.ts'"],
  ['agent/keyed', "import { x } from '../decorators/flavours.ts'"],
  ['agent/forms', "import { x } from '../run.ts'"],
  ['agent/http', "import { x } from '../adapters/express.ts'"],
  ['agent/adapters', "import { x } from '../metrics/metrics.ts'"],
  ['agent', "import { x } from './inspector/index.ts'"],
  ['agent/browser', "import { x } from '../scopes/scoped.ts'"],
  ['extension/panel', "import { x } from '../../agent/inspector/server.ts'"],
  ['extension/panel', "import { x } from 'scopelens'"],
  ['test-app', "import { x } from '../agent/index.ts'"],
]
const allowed = [
  ['agent/context', "import type { x } from '../stores/store.ts'"],
  ['agent/context', "import { x } from './errors.ts'"],
  ['agent/config', "import { x } from '../context/errors.ts'"],
  ['agent/config/sources', "import { x } from '../stage.ts'"],
  ['agent/stores/redis', "import { x } from '../../context/errors.ts'"],
  ['agent/stores/redis', "import { x } from '../store.ts'"],
  ['agent/security', "import { x } from '../context/errors.ts'"],
  ['agent/http', "import { x } from '../conversation/conversation.ts'"],
  ['extension/panel', "import { x } from '../../agent/inspector/protocol.ts'"],
  ['agent', "import { x } from './http/lifecycle.ts'"],
  ['agent/browser/server', "import { x } from '../../context/errors.ts'"],
  ['test-app', "import { x } from 'scopelens/express'"],
]

describe('the linter', () => {
  const project = mkdtempSync(join(tmpdir(), 'scopelens-layers-'))
  const fileOf = (folder, statement) => `${folder}/${statement.replace(/\W+/g, '-')}.ts`
  let report = ''

  beforeAll(() => {
    for (const file of ['biome.json', '.gitignore', 'scripts/context-imports.grit']) {
      cpSync(inProject(file), join(project, file))
    }
    for (const [folder, statement] of [...refused, ...allowed]) {
      const path = join(project, fileOf(folder, statement))
      mkdirSync(dirname(path), { recursive: true })
      writeFileSync(path, `${statement}\n`)
    }
    const biome = inProject('node_modules/@biomejs/biome/bin/biome')
    const args = ['lint', '--reporter=github', '--diagnostic-level=error', '--max-diagnostics=none']
    report = spawnSync(process.execPath, [biome, ...args], { cwd: project, encoding: 'utf8' }).stdout
  })
  afterAll(() => rmSync(project, { recursive: true }))

  it.each(refused)('refuses in %s: %s', (folder, statement) => {
    expect(report).toContain(fileOf(folder, statement))
  })

  it.each(allowed)('allows in %s: %s', (folder, statement) => {
    expect(report).not.toContain(fileOf(folder, statement))
  })
})

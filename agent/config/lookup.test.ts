import { describe, expect, test } from 'vitest'
import { configFrom, configWith, failureOf } from '../../test/support/config-project.ts'
import { createConfig } from './index.ts'

describe('sources', () => {
  test('arguments beat the environment, then .env, mounted secrets and files', () => {
    const { config } = configWith(
      {
        '.env': 'A=dotenv\nB=dotenv\nC=dotenv',
        'run/c': 'mount',
        'run/d': 'mount\n',
        'config/x.yaml': 'd: file\ne: file',
      },
      { argv: ['-Da=x=y', '--', '-Db=ignored'], env: { A: 'env', B: 'env' }, secretsDir: 'run' },
    )
    expect([...'abcde'].map((key) => config.get(key))).toEqual(['x=y', 'env', 'dotenv', 'mount', 'file'])
  })

  test("an app's own list in config/ is skipped, unless it was asked for or held keys before", async () => {
    const files = { 'config/countries.json': '["fr"]', 'config/app.yaml': 'a: 1' }
    const { config, problems, write } = configWith(files)
    expect(problems).toEqual([expect.stringMatching(/^CONFIG_FILE_SKIPPED: config.countries.json .*\{ files \}/)])
    write('config/app.yaml', '- a')
    await config.reload()
    expect([config.get('a'), problems[1]]).toEqual(['1', expect.stringMatching(/^CONFIG_RELOAD_FAILED/)])
    expect(failureOf(() => configWith(files, { files: ['config'] }))).toMatch(/^FILE_SYNTAX/)
  })

  test('a broken file in config/ names the way to leave it out', () => {
    expect(failureOf(() => configWith({ 'config/other.json': '{' }))).toMatch(/^FILE_SYNTAX.*createConfig\(\{ files/)
  })

  test('a variable is tried as the exact key, with underscores, in upper case, then split at capitals', () => {
    const names = ['db.poolSize', 'db_poolSize', 'DB_POOLSIZE', 'DB_POOL_SIZE']
    for (const [at, name] of names.entries()) {
      const env = Object.fromEntries(names.slice(at).map((each) => [each, each]))
      expect(configWith({}, { env }).config.get('db.poolSize')).toBe(name)
    }
  })

  test('a mounted secret may be named in lower case, and a binary neighbour is skipped with a warning', () => {
    const { config, problems } = configWith(
      { 'run/api_key': 'k', 'run/store.p12': Buffer.from([48, 130, 0, 0]) },
      { secretsDir: 'run' },
    )
    expect(config.get('apiKey')).toBe('k')
    expect(problems).toEqual([expect.stringMatching(/store\.p12.*skipped/)])
  })

  test('among equal files the later wins, unless one sets its own ordinal', () => {
    const files = { 'a.json': '{"k":"a"}', 'b.toml': 'k="b"', 'top.properties': 'config_ordinal=350\nk=top' }
    expect(configWith(files, { files: ['a.json', 'b.toml'] }).config.get('k')).toBe('b')
    expect(configWith(files, { files: ['b.toml', 'a.json'] }).config.get('k')).toBe('a')
    expect(configWith(files, { files: ['top.properties', 'a.json'], env: { K: 'env' } }).config.get('k')).toBe('top')
  })

  test('a named file must exist, and the default locations need not', () => {
    expect(failureOf(() => configWith({}, { files: ['gone.yaml'] }))).toMatch(/^FILE_UNREADABLE: gone.yaml .*not exist/)
    expect(configWith({ '.env/bin/python': '', config: 'a plain file' }).config.get('k')).toBeUndefined()
  })

  test('a discovered file that is named after a stage gets a warning, since it holds in every stage', () => {
    expect(configWith({ 'config/development.json': '{}' }).problems).toEqual([
      expect.stringMatching(/^CONFIG_STAGE_FILE/),
    ])
  })

  test('bad options are refused by name', () => {
    expect(failureOf(() => createConfig({ file: [] } as any))).toMatch(/^INVALID_OPTION: .*"file"/)
    expect(failureOf(() => createConfig({ files: 'a.json' } as any))).toMatch(/"files".*list of paths/)
    expect(failureOf(() => configWith({}).config.get('k', 'fallback' as any))).toMatch(/^INVALID_OPTION/)
  })
})

describe('the stage', () => {
  test.each([
    [{}, 'Production'],
    [{ NODE_ENV: 'development' }, 'Development'],
    [{ NODE_ENV: 'test' }, 'UnitTest'],
    [{ NODE_ENV: 'qa' }, 'Production'],
    [{ PROJECT_STAGE: 'Staging', NODE_ENV: 'production' }, 'Staging'],
    [{ PROJECT_STAGE: 'INTEGRATIONTEST' }, 'IntegrationTest'],
    [{ project_stage: 'staging' }, 'Staging'],
    [{ PROJECT_STAGE: '', NODE_ENV: 'development' }, 'Development'],
  ])('%o gives %s', (env, stage) => {
    expect(configWith({}, { env }).config.stage).toBe(stage)
  })

  test('may come from a file, and be a custom one', () => {
    expect(configFrom('PROJECT_STAGE=demo', { stages: ['Demo'], env: { NODE_ENV: 'test' } }).config.stage).toBe('Demo')
  })

  test("warns when a file gives a developer's stage to a process whose NODE_ENV is production", () => {
    const problemsOf = (stage: string, env: object) =>
      configWith({ '.env': `PROJECT_STAGE=${stage}` }, { env: { NODE_ENV: 'production', ...env } }).problems
    for (const stage of ['Development', 'UnitTest']) {
      expect(problemsOf(stage, {})).toEqual([expect.stringMatching(/^CONFIG_STAGE_CONFLICT: .*\.env:1.*NODE_ENV/)])
    }
    expect(problemsOf('Staging', {})).toEqual([])
    expect(problemsOf('Development', { PROJECT_STAGE: 'Development' })).toEqual([])
    expect(problemsOf('Development', { NODE_ENV: undefined })).toEqual([])
  })

  test('an unknown name is an error that lists the known ones', () => {
    expect(failureOf(() => configFrom('PROJECT_STAGE=prod', { stages: ['Demo'] }))).toMatch(
      /^UNKNOWN_STAGE: .*app.properties:1.*"prod".*UnitTest, Development, SystemTest, IntegrationTest, Staging, Production, Demo/,
    )
  })
})

describe('forms of a key', () => {
  const forms = ['url.pg.Production', 'url.pg', 'url.Production', 'url']

  test('the longest form in a source wins', () => {
    for (const [at, form] of forms.entries()) {
      const { config } = configFrom(['vendor=pg', ...forms.slice(at).map((each) => `${each}=${each}`)].join('\n'))
      expect(config.get('url', { by: 'vendor' })).toBe(form)
    }
  })

  test("an operator's plain variable beats the longest form in a file", () => {
    const { config } = configFrom('vendor=pg\nurl.pg.Production=file', { env: { URL: 'env' } })
    expect(config.get('url', { by: 'vendor' })).toBe('env')
  })

  test('an unset parameter is skipped, and strict tries only the longest form', () => {
    const { config } = configFrom('vendor=pg\nurl=plain\nurl.pg=pg\nurl.Production=staged')
    expect(config.get('url', { by: 'nothing' })).toBe('staged')
    expect(config.get('url', { by: 'vendor', strict: true })).toBeUndefined()
    expect(config.get('url', { by: 'nothing', strict: true })).toBe('staged')
    expect(config.get('vendor', { strict: true })).toBeUndefined()
  })

  test('an empty value stops the search and gives the default', () => {
    const { config } = configFrom('a=file\nb=plain\nb.Production=', { env: { A: '' } })
    expect([config.get('a'), config.get('a', { default: 'x' }), config.get('a', { default: 'y' })]).toEqual([
      undefined,
      'x',
      'y',
    ])
    expect(config.get('b')).toBeUndefined()
    expect(failureOf(() => config.get('b', { required: true }))).toMatch(/^CONFIG_MISSING: .*empty in .*:3/)
  })

  test('names from Object.prototype are not set', () => {
    const { config } = configWith({})
    for (const key of ['__proto__', 'constructor', 'toString']) expect(config.get(key)).toBeUndefined()
  })
})

describe('types', () => {
  test('a flag is false, FALSE, empty or an error that names the key and its source', () => {
    const { config } = configFrom('a=false\nb=FALSE\nc=\nd=flase\ne=On', { env: { F: 'nope' } })
    expect([...'abce'].map((key) => config.boolean(key))).toEqual([false, false, undefined, true])
    expect(failureOf(() => config.boolean('d'))).toMatch(/^INVALID_CONFIG: "d" from config.app.properties:4 is "flase"/)
    expect(failureOf(() => config.boolean('f'))).toContain('environment (F)')
  })

  test.each(['12px', '1,5', '1 000', 'NaN', 'Infinity', '1e999', '9007199254740993', ' '])('%j is no number', (N) => {
    expect(failureOf(() => configWith({}, { env: { N } }).config.number('n'))).toMatch(/^INVALID_CONFIG/)
  })

  test('one key can be read as several types, and defaults keep theirs', () => {
    const { config } = configFrom('n=1\nwait=1h 30m')
    expect([config.get('n'), config.number('n'), config.boolean('n'), config.list('n')]).toEqual(['1', 1, true, ['1']])
    expect([config.duration('wait'), config.duration('x', { default: '2s' })]).toEqual([5_400_000, 2000])
    expect([config.number('x', { default: 0 }), config.boolean('x', { default: false })]).toEqual([0, false])
  })

  test('a list is split at unescaped commas and trimmed, or is a native array', () => {
    const { config } = configWith(
      { 'config/a.json': '{"native":["a,b"," c",3]}' },
      { env: { L: 'a\\,b , C:\\dir,,d\\\\,e' } },
    )
    expect(config.list('l')).toEqual(['a,b', 'C:\\dir', 'd\\', 'e'])
    config.list('native')?.pop()
    expect(config.list('native')).toEqual(['a,b', ' c', '3'])
  })

  test("a converter's failure names the place, and for a secret neither the value nor the converter's words", () => {
    const { config } = configFrom('big=12\nbad=twelve\napi.token=hunter2')
    expect(config.convert('big', BigInt)).toBe(12n)
    expect(failureOf(() => config.convert('bad', BigInt))).toMatch(/properties:2 is "twelve".*Cannot convert/)
    const failure = failureOf(() => config.convert('api.token', BigInt))
    expect(failure).toContain('"api.token" from config/app.properties:3')
    expect(failure).not.toContain('hunter2')
  })
})

// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are config placeholders
import { expect, test } from 'vitest'
import { configFrom, configWith } from '../../test/support/config-project.ts'
import { describeConfig } from './internals.ts'
import { isSecretName, maskPasswords } from './secrets.ts'

test('explain gives the value, the form, the place, what it shadows and each expansion', () => {
  const { config } = configWith(
    { 'config/a.properties': 'url=old', 'config/b.yaml': 'other: 1\nurl.Production: ${host}:${port:80}' },
    { env: { HOST: 'h' } },
  )
  const file = (name, key, value, line) => ({ name, file: name, ordinal: 100, key, value, line })
  expect(config.explain('url')).toEqual({
    key: 'url',
    value: 'h:80',
    secret: false,
    isDefault: false,
    tried: ['url.Production', 'url'],
    matchedKey: 'url.Production',
    source: file('config/b.yaml', 'url.Production', '${host}:${port:80}', 2),
    shadowed: [file('config/a.properties', 'url', 'old', 1)],
    expansions: [
      {
        in: 'url',
        key: 'host',
        outcome: 'value',
        value: 'h',
        source: { name: 'environment', ordinal: 300, key: 'HOST', value: 'h' },
      },
      { in: 'url', key: 'port', outcome: 'fallback', value: '80' },
    ],
  })
})

test('a key that cannot be read is explained with its error', () => {
  expect(configFrom('a=${a}').config.explain('a')).toMatchObject({
    error: expect.stringContaining('a -> a'),
    source: { line: 1 },
  })
})

test('the description lists keys in files and keys that were read, and never the rest of the environment', () => {
  const { config } = configWith(
    { 'config/a.properties': 'db.url=x\ndb.url.Production=y\ndb.url.Staging=z', '.env': 'DB_URL=w\nLONE=1' },
    { env: { UNRELATED: 'private', PORT: '80' } },
  )
  config.number('port')
  config.number('retries', { default: 3 })
  const description = describeConfig(config)
  expect(description.keys.map(({ key, value, read }) => [key, value, read])).toEqual([
    ['LONE', '1', false],
    ['db.url', 'w', false],
    ['db.url.Staging', 'z', false],
    ['port', '80', true],
    ['retries', '3', true],
  ])
  expect(description.stage).toEqual({ name: 'Production', source: 'default' })
  expect(JSON.stringify(description)).not.toMatch(/UNRELATED|private/)
  expect(JSON.parse(JSON.stringify(description))).toStrictEqual(description)
})

test.each([
  ['by its name', 'db.password=hunter2'],
  ['when shadowed', 'db.password=hunter2\ndb.password.Production=other'],
  ['under another stage', 'smtp.auth.Staging=hunter2'],
  ['expanded twice over', 'db.password=hunter2\na=x${db.password}y\nb=<${a}>'],
  ['as a fallback', 'a=${db.password:hunter2}'],
  ['as a fallback that is not used', 'a=${db.password:hunter2}\ndb.password=other'],
  ['in a URL', 'url=postgres://app:hunter2@db/x\nb=${url}?ssl=1'],
  ['in a connection string', 'conn=Server=db;Password=hunter2;Pool=1'],
  ['when a harmless name is the password of a URL', 'p=hunter2\nurl=redis://:${p}@cache'],
  ['when a harmless name feeds a secret', 'raw=hunter2\nmid=${raw}\napi.secret=${mid}'],
  ['when it looks like a placeholder', 'db.password=a${hunter2}'],
  ['from a mount', 'a=${mounted}'],
  ['by a filter', 'ssn=hunter2\nssn.Staging=hunter2\na=${ssn}'],
  ['as a default', ''],
])('a secret is masked %s', (_, properties) => {
  const { config, problems } = configWith(
    { 'config/a.properties': properties, 'run/mounted': 'hunter2' },
    { secretsDir: 'run', filters: [{ mask: (_value, key) => key === 'ssn' }] },
  )
  config.get('jwt.secret', { default: 'hunter2' })
  const description = describeConfig(config)
  const all = [description, description.keys.map(({ key }) => config.explain(key)), problems]
  expect(JSON.stringify(all)).not.toContain('hunter2')
})

test('only the secret part of a value is masked, and reads give it whole', () => {
  const { config } = configFrom('url=postgres://app:${db.password}@db/shop', { env: { DB_PASSWORD: 'p@ss w/rd' } })
  expect(config.explain('url')).toMatchObject({
    value: 'postgres://app:********@db/shop',
    secret: true,
    source: { value: 'postgres://app:${db.password}@db/shop' },
  })
  expect(config.get('url')).toBe('postgres://app:p@ss w/rd@db/shop')
})

test('secret names are told from names that only look alike', () => {
  const secret = [
    'password',
    'DB_PASS',
    'accessToken',
    'stripe.key',
    'APIKey',
    'clientSecret',
    'Authorization',
    'sentry.dsn',
  ]
  const plain = [
    'key',
    'passenger',
    'author',
    'keyboard',
    'cacheKey',
    'token.ttl',
    'password.minLength',
    'oauth.tokenUrl',
  ]
  expect([...secret, ...plain].filter(isSecretName)).toEqual(secret)
})

test.each([
  ['amqp://u:p@s/s#w@host/v', 'amqp://u:********@host/v'],
  ['redis://a:b@one,redis://c:d@two', 'redis://a:********@one,redis://c:********@two'],
  ['https://host/x?page=1&access_token=abc&y=2', 'https://host/x?page=1&access_token=********&y=2'],
  ['https://host:8080/path', 'https://host:8080/path'],
  ['ssh://git@host:22/repo', 'ssh://git@host:22/repo'],
])('%s is shown as %s', (text, shown) => {
  expect(maskPasswords(text)).toBe(shown)
})

test.each([
  ['{"user":"a","password":"hunter2"}', '{"user":"a","password":********}'],
  ['Bearer hunter2hunter2', 'Bearer ********'],
  ['Authorization: Token hunter2', 'Authorization: ********'],
  ['eyJhbGciOiJIUzI1.eyJyb2xlIjoic2Vy.hunter2', '********'],
  ['https://hunter2@example.com/a.git', 'https://********@example.com/a.git'],
])('the value %s is explained and listed as %s', (value, shown) => {
  const { config } = configFrom(`upstream=${value}\ncopy=\${upstream}`)
  expect(config.explain('upstream')).toMatchObject({ value: shown, secret: true })
  expect(JSON.stringify(describeConfig(config))).not.toContain('hunter2')
})

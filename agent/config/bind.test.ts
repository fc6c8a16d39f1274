import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { configFrom, configWith, failureOf } from '../../test/support/config-project.ts'

describe.each([
  [
    'zod',
    z.object({
      name: z.string(),
      poolSize: z.number().min(2),
      ssl: z.boolean(),
      ports: z.array(z.number()),
      password: z.string().min(8),
      retry: z.object({ wait: z.number().default(7), max: z.number().optional() }),
    }),
  ],
  [
    'valibot',
    v.object({
      name: v.string(),
      poolSize: v.pipe(v.number(), v.minValue(2)),
      ssl: v.boolean(),
      ports: v.array(v.number()),
      password: v.pipe(v.string(), v.regex(/.{8}/)),
      retry: v.object({ wait: v.optional(v.number(), 7), max: v.optional(v.number()) }),
    }),
  ],
])('with %s', (_, schema) => {
  const expected = { name: '007', poolSize: 5, ssl: false, ports: [1, 2], password: '12345678' }

  test('text becomes the type that the schema wants, by stage', () => {
    const { config } = configFrom(
      'db.name=007\ndb.poolSize=1\ndb.poolSize.Production=5\ndb.ssl=off\ndb.ports=1, 2\ndb.password=12345678\ndb.retry.wait.Staging=1',
    )
    expect(config.bind('db', schema)).toEqual({ ...expected, retry: { wait: 7 } })
  })

  test('keys that are only in the environment are found, nested ones too', () => {
    const env = {
      DB_NAME: '007',
      DB_POOL_SIZE: '5',
      DB_SSL: 'FALSE',
      DB_PORTS: '1,2',
      DB_PASSWORD: '12345678',
      DB_RETRY_WAIT: '2s',
    }
    expect(configWith({}, { env }).config.bind('db', schema)).toEqual({ ...expected, retry: { wait: 2000 } })
  })

  test('all faults are reported at once, each with its place, and no secret', () => {
    const { config } = configFrom('db.poolSize=1\ndb.ports=1,x\ndb.password=hunter2', { env: { DB_SSL: 'flase' } })
    const failure = failureOf(() => config.bind('db', schema))
    expect(failure.split('\n').slice(1)).toEqual([
      expect.stringMatching(/^- db.name is not set/),
      expect.stringMatching(/^- db.poolSize from config.app.properties:1 is "1": .*>=2/),
      expect.stringMatching(/^- db.ssl from environment \(DB_SSL\) is "flase"/),
      expect.stringMatching(/^- db.ports from .*:2 is "1,x"/),
      expect.stringMatching(/^- db.password from .*:3 is "\*+"/),
    ])
    expect(failure).not.toContain('hunter2')
  })
})

test('arrays of objects, records and strict objects bind, with variables overriding their parts', () => {
  const { config } = configWith(
    { 'config/a.yaml': 'app:\n  servers:\n    - {host: a, port: 1}\n    - {host: b, port: 2}\n  limits: {x: 1, y: 2}' },
    { env: { APP_SERVERS_1_PORT: '3', APP_UNRELATED: 'x' } },
  )
  const schema = z.strictObject({
    servers: z.array(z.object({ host: z.string(), port: z.number() })),
    limits: z.record(z.string(), z.number()),
  })
  expect(config.bind('app', schema)).toEqual({
    servers: [
      { host: 'a', port: 1 },
      { host: 'b', port: 3 },
    ],
    limits: { x: 1, y: 2 },
  })
})

test.each([
  [
    'zod',
    z.object({
      s: z.union([z.object({ path: z.string() }), z.object({ host: z.string(), port: z.number(), tls: z.boolean() })]),
    }),
  ],
  [
    'valibot',
    v.object({
      s: v.union([v.object({ path: v.string() }), v.object({ host: v.string(), port: v.number(), tls: v.boolean() })]),
    }),
  ],
])('the members of a %s union of objects get their types too', (_, schema) => {
  expect(configFrom('s.host=10\ns.port=1\ns.tls=on').config.bind('', schema)).toEqual({
    s: { host: '10', port: 1, tls: true },
  })
})

test('"false" is false even for a validator that coerces', () => {
  expect(configFrom('on=false').config.bind('', z.object({ on: z.coerce.boolean() }))).toEqual({ on: false })
})

test('__proto__ is bound as a plain key', () => {
  const bound: any = configFrom('a.__proto__.polluted=yes').config.bind('a', z.unknown())
  expect(Object.entries(bound)).toEqual([['__proto__', { polluted: 'yes' }]])
  expect([bound.polluted, ({} as any).polluted]).toEqual([undefined, undefined])
})

test('an asynchronous schema is refused', () => {
  const schema = z.object({}).refine(async () => true)
  expect(failureOf(() => configFrom('').config.bind('a', schema))).toMatch(/^INVALID_OPTION: .*asynchronous/)
})

// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are config placeholders
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { configFrom, configWith, failureOf } from '../../test/support/config-project.ts'
import { expand } from './expand.ts'

test('placeholders expand recursively, follow the stage and work in defaults', () => {
  const { config } = configFrom(
    'url=http://${host}:${port:${base:80}}\nhost=${name}.test\nname=dev\nname.Production=www',
  )
  expect(config.get('url')).toBe('http://www.test:80')
  expect(config.get('missing', { default: '${url}/x' })).toBe('http://www.test:80/x')
  expect(config.number('missing', { default: '${port:8080}' })).toBe(8080)
})

test('a name may hold a placeholder, a fallback may hold colons and braces, and an empty key takes the fallback', () => {
  const { config } = configFrom('v=pg\nu.pg=x\nempty=\na=${u.${v}}\nb=${no:{"a":1}}\nc=${empty:f}|${empty}|${no:}')
  expect([...'abc'].map((key) => config.get(key))).toEqual(['x', '{"a":1}', 'f||'])
})

test('an escaped placeholder stays escaped through further expansion', () => {
  const { config, problems } = configWith({ 'config/a.yaml': 'x: 1\na: $${x} \\${x}\nb: ${a}' })
  expect(config.get('b')).toBe('${x} ${x}')
  expect(problems).toEqual([])
})

test('an unknown name stays as written, with one warning', () => {
  const { config, problems } = configFrom('a=x${nope}y')
  expect([config.get('a'), config.list('a')]).toEqual(['x${nope}y', ['x${nope}y']])
  expect(problems).toEqual([expect.stringMatching(/^CONFIG_UNKNOWN_PLACEHOLDER: "a" .*:1.*\$\{nope\}/)])
})

test('the environment, arguments and mounted secrets are literal, also when expanded into a file value', () => {
  const { config } = configWith(
    { 'config/a.properties': 'x=1\nall=${e} ${a} ${s}', 'run/s': '$${x}' },
    { env: { E: '${x}' }, argv: ['-Da=${x}'], secretsDir: 'run' },
  )
  expect(config.get('all')).toBe('${x} ${x} $${x}')
})

test('a cycle is an error that shows it, and other keys still work', () => {
  const { config } = configFrom('a=${b}\nb=${a}\nc=${d}${d}\nd=1')
  expect(failureOf(() => config.get('a'))).toMatch(/^CONFIG_CYCLE: .*a -> b -> a.*properties:1.*properties:2/)
  expect(config.get('c')).toBe('11')
})

const doubling = (seed) =>
  [`k0=${seed}`, ...Array.from({ length: 60 }, (_, n) => `k${n + 1}=\${k${n}}\${k${n}}`)].join('\n')

test('runaway expansion is refused', () => {
  expect(failureOf(() => configFrom(doubling('ha')).config.get('k60'))).toMatch(/^CONFIG_EXPANSION_LIMIT/)
  const chain = Array.from({ length: 5000 }, (_, n) => `k${n}=\${k${n + 1}}`).join('\n')
  expect(failureOf(() => configFrom(chain).config.get('k0'))).toMatch(/^CONFIG_EXPANSION_LIMIT/)
  const nested = `k=${'${a:'.repeat(5000)}${'}'.repeat(5000)}`
  expect(failureOf(() => configFrom(nested).config.get('k'))).toMatch(/^CONFIG_EXPANSION_LIMIT/)
})

test('many large expansions are refused together, and plain keys still work', () => {
  const wide = Array.from({ length: 100 }, (_, n) => `w${n}=\${k18}`)
  const { config } = configFrom([doubling('ha'), ...wide, 'plain=1'].join('\n'))
  expect(failureOf(() => wide.map((_, n) => config.get(`w${n}`)))).toMatch(/^CONFIG_EXPANSION_LIMIT: .*16 MiB/)
  expect(config.get('plain')).toBe('1')
})

test('doubling an empty value sixty times takes sixty steps, not 2^60', () => {
  expect(configFrom(doubling('')).config.explain('k60').expansions).toHaveLength(120)
})

test('filters rewrite the expanded value, and their failure does not show it', () => {
  const rewrite = (value) => {
    if (value === 'enc:bad') throw new Error(`cannot decrypt ${value}`)
    return value.startsWith('enc:') ? [...value.slice(4)].reverse().join('') : value
  }
  const { config } = configFrom('a=enc:cba\nb=<${a}>\nc=enc:bad', { filters: [{ rewrite }] })
  expect(config.get('b')).toBe('<abc>')
  expect(config.explain('b').value).toBe('<********>')
  expect(failureOf(() => config.get('c'))).toMatch(/^CONFIG_FILTER_FAILED: .*:3: cannot decrypt \*+\./)
})

test('fuzz: escaping gives any text back, and substitutions point at what they put in', () => {
  const texts = fc.string({ unit: fc.constantFrom('$', '{', '}', '${', ':', '\\', 'a', 'b', ' '), maxLength: 30 })
  const lookup = (key) => (key === 'a' ? 'VALUE' : undefined)
  const property = fc.property(texts, (text) => {
    expect(expand(text.split('${').join('$${'), 'k', lookup).text).toBe(text)
    const result = expand(text, 'k', lookup)
    for (const { outcome, start, end } of result.substitutions) {
      if (outcome === 'value') expect(result.text.slice(start, end)).toBe('VALUE')
      if (outcome === 'unknown') expect(text).toContain(result.text.slice(start, end))
    }
  })
  fc.assert(property, { seed: 5, numRuns: 3000 })
})

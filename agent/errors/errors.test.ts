import { currentResponse, ScopelensError } from 'scopelens'
import { errorHandlers } from 'scopelens/errors'
import { describe, expect, it } from 'vitest'
import { expressApp } from '../../test/support/express-app.ts'

class StoreError extends Error {}
class Timeout extends StoreError {}

function setup() {
  const errors = errorHandlers()
  const ran: string[] = []
  const note = (name, verb?) => (event) => {
    ran.push(name)
    if (verb) event[verb]()
  }
  const outcome = (error, options?) =>
    errors.handle(error, options).then(
      () => 'handled',
      (thrown) => thrown,
    )
  return { errors, ran, note, outcome }
}

describe('error handlers', () => {
  it('run "before" ones from general to specific, then the others back, higher ordinals first', async () => {
    const { errors, ran, note, outcome } = setup()
    errors.on(Error, note('on Error'), { ordinal: 99 })
    errors.on(Timeout, note('on Timeout'))
    errors.on(Timeout, note('on Timeout 5'), { ordinal: 5 })
    errors.on(StoreError, note('on Store'))
    errors.on(TypeError, note('unrelated'))
    errors.before(Timeout, note('before Timeout'), { ordinal: 99 })
    errors.before(Error, note('before Error'))
    errors.before(Error, note('before Error 1'), { ordinal: 1 })
    await outcome(new Timeout())
    expect(ran.join()).toBe('before Error 1,before Error,before Timeout,on Timeout 5,on Timeout,on Store,on Error')
  })

  it('walk the causes innermost first, and run a handler once unless it asks for more', async () => {
    const { errors, ran, outcome } = setup()
    errors.on(Error, ({ error }) => ran.push(`once ${error.message}`))
    errors.on(Error, ({ error, again }) => ran.push(`each ${error.message}`) && again())
    await outcome(new Error('outer', { cause: new Error('middle', { cause: new Error('inner', { cause: 7 }) }) }))
    expect(ran).toEqual(['once inner', 'each inner', 'each middle', 'each outer'])
  })

  it.each([
    [undefined, ['first', 'second', 'outer'], false],
    ['handled', ['first'], true],
    ['handledAndContinue', ['first', 'second', 'outer'], true],
    ['skipCause', ['first', 'outer'], false],
    ['abort', ['first'], false],
    ['rethrow', ['first'], false],
  ])('after %s run %j, and the error is swallowed: %s', async (verb, expected, swallowed) => {
    const { errors, ran, note, outcome } = setup()
    errors.on(Timeout, note('first', verb))
    errors.on(StoreError, note('second'))
    errors.on(TypeError, note('outer'))
    const error = new TypeError('outer', { cause: new Timeout() })
    expect(await outcome(error)).toBe(swallowed ? 'handled' : error)
    expect(ran).toEqual(expected)
  })

  it('keep an earlier mark on abort, and override it on rethrow', async () => {
    for (const verb of ['abort', 'rethrow']) {
      const { errors, note, outcome } = setup()
      const error = new Timeout()
      errors.on(Timeout, note('marks', 'handledAndContinue'))
      errors.on(Error, (event) => event.isHandled && event[verb]())
      expect(await outcome(error)).toBe(verb === 'abort' ? 'handled' : error)
    }
  })

  it('can throw another error, also after waiting', async () => {
    const { errors, outcome } = setup()
    const other = new RangeError()
    errors.on(Timeout, () => Promise.reject(other))
    expect(await outcome(new Timeout())).toBe(other)
  })

  it('are picked by qualifier and by code', async () => {
    const { errors, ran, note, outcome } = setup()
    errors.on(Error, note('any'))
    errors.on(Error, note('job'), { qualifier: 'job' })
    errors.on(ScopelensError, note('gone'), { code: 'CONVERSATION_GONE' })
    await outcome(new ScopelensError('STATE_CONFLICT', ''))
    await outcome(new ScopelensError('CONVERSATION_GONE', ''), { qualifier: 'job' })
    expect(ran).toEqual(['any', 'gone', 'any', 'job'])
  })

  it('cope with a thrown string and with causes that form a circle', async () => {
    const { errors, ran, outcome } = setup()
    errors.on(Error, ({ error, again }) => ran.push(error.message) && again())
    const circular = new Error('a')
    circular.cause = new Error('b', { cause: circular })
    expect(await outcome('text')).toBe('text')
    expect(await outcome(circular)).toBe(circular)
    expect(ran).toEqual(['text', 'b', 'a'])
  })

  it('refuse what is no class, and a misspelt option', () => {
    const { errors } = setup()
    expect(() => errors.on('Error' as any, () => {})).toThrow(/error class/)
    expect(() => errors.on(Error, () => {}, { order: 1 } as any)).toThrow(/"order"/)
  })
})

describe('an error in a route', () => {
  const serve = (errors, options?) =>
    expressApp({
      agent: { plugins: [errors] },
      routes(app) {
        app.get('/fail', () => Promise.reject(new Timeout('slow')))
        app.use(errors.middleware(options))
      },
    })

  it('is a page error for a tab and an API error for a fetch call, and goes on to Express when unmarked', async () => {
    const { errors, ran, note } = setup()
    errors.on(Timeout, note('api'), { qualifier: 'api' })
    const later = (event) => {
      const response = currentResponse<any>()
      setImmediate(() => response.status(504).send('Sorry'))
      event.handled()
    }
    errors.on(Timeout, later, { qualifier: 'page' })
    const browser = (await serve(errors)).browser()
    expect(await browser.navigate('/fail')).toMatchObject({ status: 504, body: 'Sorry' })
    expect(ran).toEqual([])
    expect(await browser.get('/fail')).toMatchObject({ status: 500, body: { message: 'slow' } })
    expect(ran).toEqual(['api'])
  })

  it('does not leave the client hanging when a handler marks it and sends nothing', async () => {
    const { errors, note } = setup()
    errors.on(Timeout, note('silent', 'handled'))
    const app = await serve(errors, { timeout: 20 })
    expect((await app.browser().get('/fail')).status).toBe(500)
    expect(app.problems).toMatchObject([{ code: 'ERROR_NOT_ANSWERED' }])
  })
})

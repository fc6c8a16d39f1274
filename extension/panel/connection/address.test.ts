import { expect, it } from 'vitest'
import { isLoopback, parseAddress } from './address.ts'

it.each(['127.0.0.1:9339', ' http://127.0.0.1:9339/#token=x ', 'ws://127.0.0.1:9339/socket', 'HTTP://127.1:9339'])(
  'reads %j as one address',
  (text) => {
    expect(parseAddress(text)).toBe('http://127.0.0.1:9339')
  },
)

it.each(['', 'javascript://x', 'file:///etc', 'http://localhost@example.test', 'two words'])('refuses %j', (text) => {
  expect(parseAddress(text)).toBeUndefined()
})

it('takes only exact loopback hosts for this machine', () => {
  const hosts = ['localhost', '127.0.0.2', '[::1]', 'localhost.example.test', '127.0.0.1.example.test', '0.0.0.0']
  expect(hosts.filter((host) => isLoopback(`http://${host}:1`))).toEqual(['localhost', '127.0.0.2', '[::1]'])
})

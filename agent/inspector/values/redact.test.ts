import { expect, it } from 'vitest'
import { redactLine, redactUrl } from './redact.ts'

it.each([
  ['/checkout?cid=abc&wid=def', '/checkout?cid=abc&wid=def'],
  [`/checkout?step=2&cid=${'a'.repeat(64)}`, `/checkout?step=2&cid=${'a'.repeat(64)}`],
  ['/login?user=ann&pass%77ord=x', '/login?user=ann&pass%77ord=********'],
  ['/cart?code=SPRING', '/cart?code=SPRING'],
  ['/callback?code=x&state=y', '/callback?code=********&state=y'],
  ['/go?next=%2Freset%3Ftoken%3Dx&%zz=1&&', '/go?next=********&%zz=1&&'],
])('shows the URL %s as %s', (url, shown) => {
  expect(redactUrl(url)).toBe(shown)
})

it.each([
  ['Deliver at 10:30 to ann@shop.example', 'Deliver at 10:30 to ann@shop.example'],
  ['Basic subscription, size=large', 'Basic subscription, size=large'],
  ["Bad row { user: 'ann', password: 'a b' }", "Bad row { user: 'ann', password: ******** }"],
  ['Cookie: a=1; b=2\nHost: shop', 'Cookie: ********\nHost: shop'],
  ['Sent eyJhbGciOiJub25lIn0.eyJzdWIiOiJhbm4ifQ. today', 'Sent ******** today'],
])('shows the text %j as %j', (text, shown) => {
  expect(redactLine(text)).toBe(shown)
})

it('hides a password that the cut of a long text goes through', () => {
  expect(redactLine(`redis://ann:${'x'.repeat(100)}@db ${'y'.repeat(1_000_000)}`, 30)).toBe(
    'redis://ann:********@db yyyyyy…',
  )
})

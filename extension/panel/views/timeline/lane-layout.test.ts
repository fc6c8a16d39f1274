import fc from 'fast-check'
import { expect, it } from 'vitest'
import { layOut } from './lane-layout.ts'

let seq = 0
const request = (time, duration, more = {}): any => ({
  kind: 'request',
  seq: ++seq,
  request: `r${seq}`,
  time,
  duration,
  lockWait: 0,
  keys: ['c:a'],
  ...more,
})
const event = (time, name): any => ({ kind: 'lifecycle', seq: ++seq, time, event: name, key: 'c:a', label: 'Checkout' })

it('gives each conversation a lane, and puts requests with none last', () => {
  const { lanes } = layOut([request(0, 5, { keys: [] }), request(10, 5, { keys: ['c:a', 'c:b'] })], 500)
  expect(lanes.map(({ key, bars }) => [key, bars.length])).toEqual([
    ['c:a', 1],
    ['c:b', 1],
    ['', 1],
  ])
})

it("draws a wait under the lock's holder, ending where the holder does", () => {
  const [holder, waiter] = layOut([request(0, 100), request(20, 90, { lockWait: 80 })], 500).lanes[0].bars
  expect([holder.row, waiter.row]).toEqual([0, 1])
  expect(waiter.acquired).toBe(holder.right)
})

it('squeezes a long pause, and says how long it was', () => {
  const { lanes, pauses } = layOut([request(0, 50), request(600_050, 50)], 0)
  const [first, second] = lanes[0].bars
  expect(second.left - first.right).toBeLessThan(first.right - first.left)
  expect(pauses).toMatchObject([{ duration: 600_000 }])
})

it("runs a lane's line from its begin to its end, and on again if it is restored", () => {
  const life = [event(0, 'begun'), event(50, 'ended')]
  const [lane] = layOut(life, 500).lanes
  expect(lane).toMatchObject({ label: 'Checkout', from: lane.marks[0].at, to: lane.marks[1].at })
  expect(layOut([...life, event(90, 'begun')], 500).lanes[0].to).toBeUndefined()
})

it('keeps order and overlap true, whatever the times', () => {
  const times = fc.array(fc.tuple(fc.nat(5000), fc.nat(500)), { maxLength: 12 })
  const property = fc.property(times, (pairs) => {
    const bars =
      layOut(
        pairs.map(([time, duration]) => request(time, duration)),
        500,
      ).lanes[0]?.bars ?? []
    for (const a of bars) {
      for (const b of bars) expect(a.right > b.left).toBe(a.request.time + a.request.duration > b.request.time)
    }
  })
  fc.assert(property, { seed: 7 })
})

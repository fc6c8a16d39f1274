// Measures the panel in Chromium's real DevTools while the agent is busy. It takes about three minutes.
// node --import ./scripts/strip-types.mjs bench/panel.ts
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { cpus, loadavg } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import type { CDPSession, Frame, Page } from 'puppeteer-core'
import { launchChromium, openPanel } from '../test/support/chromium.ts'
import { card, PanelDriver } from '../test/support/panel-driver.ts'
import { until } from '../test/support/until.ts'
import type { LoadReport } from './panel-load.ts'

function show(what: string, samples: readonly number[]): void {
  const sorted = samples.toSorted((a, b) => a - b)
  const at = (share: number): number => Math.round(sorted[Math.ceil(share * sorted.length) - 1] ?? Number.NaN)
  console.log(`${what}: median ${at(0.5)} ms, 95% ${at(0.95)} ms, worst ${at(1)} ms (${sorted.length} samples)`)
}

async function sample(count: number, measure: () => Promise<number>): Promise<number[]> {
  const samples: number[] = []
  while (samples.length < count) samples.push(await measure())
  return samples
}

/** From the start of the panel's document until it shows something. It polls, so the figure errs on the high side. */
async function timeToOpen(frame: Frame, selector: string): Promise<number> {
  await frame.evaluate('window.isOld = true; setTimeout(() => location.reload())')
  const shownAt = `!window.isOld && document.querySelector(${JSON.stringify(selector)}) && performance.now()`
  return Number(await until(() => frame.evaluate(shownAt), { interval: 10 }))
}

/** From the handler's write until the frame that shows it. */
async function timeToShow(frame: Frame, page: Page): Promise<number> {
  await sleep(150 + Math.random() * 100)
  await frame.evaluate((selector) => {
    const shown = document.querySelector(selector) as Element
    const stamp = (): number => Number(/stamp (\d+)/.exec(shown.textContent ?? '')?.[1])
    const before = stamp()
    const delay = new Promise((resolve) => {
      const observer = new MutationObserver(() => {
        if (stamp() === before) return
        observer.disconnect()
        requestAnimationFrame(() => resolve(Date.now() - stamp()))
      })
      observer.observe(shown, { subtree: true, characterData: true, childList: true })
    })
    Object.assign(window, { delay })
  }, card('mine'))
  await page.evaluate(`void fetch('/stamp?cid=mine')`)
  return Number(await frame.evaluate('window.delay'))
}

function frameGaps(frame: Frame, seconds: number): Promise<number[]> {
  return frame.evaluate(async (seconds) => {
    const gaps: number[] = []
    for (let last = performance.now(), end = last + seconds * 1000; last < end; last = performance.now()) {
      await new Promise(requestAnimationFrame)
      gaps.push(performance.now() - last)
    }
    return gaps
  }, seconds)
}

/** From a click on a view's tab until the frame with its first rows. */
function timeToSwitch(frame: Frame, view: string, grid: string): Promise<number> {
  return frame.evaluate(
    async (view, grid) => {
      const start = performance.now()
      document.getElementById(`tab-${view}`)?.click()
      do await new Promise(requestAnimationFrame)
      while (!document.querySelector(`[aria-label="${grid}"] .grid-row`))
      return performance.now() - start
    },
    view,
    grid,
  )
}

/** The share of a core that the panel's main thread uses. Unlike the times, it hardly depends on what else runs. */
async function showBusy(where: string, client: CDPSession): Promise<void> {
  const busy = async (): Promise<number> =>
    (await client.send('Performance.getMetrics')).metrics.find(({ name }) => name === 'TaskDuration')?.value ?? 0
  await client.send('Performance.enable', { timeDomain: 'threadTicks' })
  const [before, start] = [await busy(), performance.now()]
  await sleep(5000)
  const share = (((await busy()) - before) * 1000) / (performance.now() - start)
  await client.send('Performance.disable')
  console.log(`Main thread, ${where}: ${(share * 100).toFixed(1)}% of a core`)
}

async function heapOverTime(client: CDPSession, steps: number): Promise<string[]> {
  const sizes: string[] = []
  while (sizes.length < steps) {
    await sleep(15_000)
    await client.send('HeapProfiler.collectGarbage')
    sizes.push(((await client.send('Runtime.getHeapUsage')).usedSize / 1024 ** 2).toFixed(1))
  }
  return sizes
}

console.log(`${cpus().length} cores, Node ${process.version}, load average before: ${loadavg()[0]?.toFixed(1)}`)
const browser = await launchChromium({ extension: true })
const load = fork(new URL('panel-load.ts', import.meta.url))
const nextReport = async (): Promise<LoadReport> => (await once(load, 'message'))[0]
try {
  const { url, token } = await nextReport()
  const page = await browser.newPage()
  await page.goto(`${url}/begin`)
  const { frame } = await openPanel(page)
  const panel = new PanelDriver(frame)
  await panel.submit('Pairing token', token)
  await panel.sees('stamp', card('mine'))

  const client = await (await browser.waitForTarget((each) => each.url().endsWith('/panel.html'))).createCDPSession()

  await showBusy('on this tab', client)
  show('Opens on this tab', await sample(5, () => timeToOpen(frame, card('mine'))))
  show('A change shows, on this tab', await sample(40, () => timeToShow(frame, page)))
  await panel.click('All sessions')
  show('Opens on all sessions', await sample(5, () => timeToOpen(frame, '.grid-row')))
  await panel.sees('stamp', card('mine'))
  await showBusy('on all sessions', client)
  show('A change shows, on all sessions', await sample(40, () => timeToShow(frame, page)))

  const switches: number[] = []
  for (let round = 0; round < 7; round++) {
    for (const [view, grid] of Object.entries({
      Permissions: 'Decisions',
      Conversations: 'Sessions',
      Timeline: 'Events',
    })) {
      switches.push(await timeToSwitch(frame, view, grid))
      await sleep(300)
    }
  }
  show('Another view shows, on all sessions', switches)
  show('Between frames, in the timeline of all sessions', await frameGaps(frame, 10))
  await showBusy('there', client)
  console.log(`Heap there, every 15 s: ${(await heapOverTime(client, 6)).join(', ')} MiB`)

  load.send('report')
  const { sessions, events, seconds } = await nextReport()
  console.log(`The agent had ${sessions} sessions and made ${Math.round(events / seconds)} events a second`)
  console.log(`Load average after: ${loadavg()[0]?.toFixed(1)}`)
} finally {
  load.kill()
  await browser.close()
}

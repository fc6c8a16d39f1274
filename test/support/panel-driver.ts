// biome-ignore-all lint/performance/useDomNodeTextContent: tests read what a person would see
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import type { Frame, Keyboard } from 'puppeteer-core'
import { until } from './until.ts'

const axeSource = () => readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8')

/** Runs in the panel. A live update can move a control from under the mouse: such a click is stopped, to be made again. */
function guardClick(target: Element | undefined) {
  const guard = { landed: false, listener: new AbortController() }
  function check(event: MouseEvent) {
    guard.landed = target?.contains(event.target as Node) ?? false
    if (guard.landed) return
    event.preventDefault()
    event.stopImmediatePropagation()
  }
  addEventListener('click', check, { capture: true, once: true, signal: guard.listener.signal })
  return guard
}

/** Uses the panel as a person would: by the names of its controls, with real clicks and keys. */
export class PanelDriver {
  readonly frame: Frame
  readonly keyboard: Keyboard

  constructor(frame: Frame) {
    this.frame = frame
    this.keyboard = frame.page().keyboard
  }

  /** The visible text of what a selector matches, with its white space as single spaces. */
  async text(selector = 'body') {
    const texts = await this.frame.evaluate(
      (selector) => [...document.querySelectorAll<HTMLElement>(selector)].map((element) => element.innerText),
      selector,
    )
    return texts.join(' ').replace(/\s+/g, ' ').trim()
  }

  /** Waits until the text is on show. */
  async sees(wanted: string | RegExp, selector = 'body') {
    await until(
      async () => {
        const text = await this.text(selector)
        if (typeof wanted === 'string' ? text.includes(wanted) : wanted.test(text)) return true
        throw new Error(`It shows: ${text.slice(0, 1500)}`)
      },
      { what: `${wanted} in ${selector}`, timeout: 30_000 },
    )
  }

  /** Clicks the first visible control with this name, or else the first row that has this text. */
  async click(name: string, within = 'body') {
    await until(
      async () => {
        const handle = await this.frame.evaluateHandle(
          (name, within) => {
            const visible = (selector: string) =>
              [...document.querySelectorAll<HTMLElement>(`:is(${within}) :is(${selector})`)].filter((each) =>
                each.checkVisibility(),
              )
            return (
              visible('button, summary').find((each) => (each.ariaLabel ?? each.innerText.trim()) === name) ??
              visible('[role=treeitem], .grid-row').find((each) => each.innerText.replace(/\s+/g, ' ').includes(name))
            )
          },
          name,
          within,
        )
        const guard = await this.frame.evaluateHandle(guardClick, handle)
        try {
          await (handle.asElement() as any).click()
          return await guard.evaluate(({ landed }) => landed)
        } finally {
          await guard.evaluate(({ listener }) => listener.abort())
        }
      },
      { what: `"${name}" to click in ${within}`, timeout: 30_000 },
    )
  }

  view(name: string) {
    return this.frame.click(`#tab-${name}`)
  }

  /** Replaces the text of the field with this label. */
  async fill(label: string, text: string) {
    const focus = (label: string) => {
      const fields = [...document.querySelectorAll<HTMLInputElement>('input, textarea')]
      const field = fields.find((each) => (each.ariaLabel ?? each.labels?.[0]?.innerText.trim()) === label)
      field?.focus()
      field?.select()
      return field !== undefined
    }
    await until(() => this.frame.evaluate(focus, label), { what: `the field "${label}"`, timeout: 30_000 })
    await (text === '' ? this.keyboard.press('Backspace') : this.keyboard.sendCharacter(text))
  }

  async submit(label: string, text: string) {
    await this.fill(label, text)
    await this.keyboard.press('Enter')
  }

  count(selector: string) {
    return this.frame.evaluate((selector) => document.querySelectorAll(selector).length, selector)
  }

  /** What axe finds wrong with the panel as it is now. */
  async violations(): Promise<string[]> {
    if (!(await this.frame.evaluate(`'axe' in window`))) await this.frame.evaluate(`${axeSource()}; true`)
    return this.frame.evaluate(`(async () => {
      for (const animation of document.getAnimations()) animation.finish()
      const { violations } = await axe.run({ preload: false, resultTypes: ['violations'] })
      return violations.flatMap(({ id, nodes }) => nodes.map((node) => id + ': ' + node.html + ' ' + node.failureSummary))
    })()`) as Promise<string[]>
  }
}

/** The selector of a conversation's card. */
export const card = (id: string) => `[aria-label="Conversation ${id}"]`

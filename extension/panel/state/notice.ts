import { signal } from '@preact/signals'

export interface Notice {
  readonly text: string
  readonly tone: 'good' | 'warn' | 'bad'
}

/** The outcome of the reader's last action. */
export const notice = signal<Notice | undefined>(undefined)

let timer: ReturnType<typeof setTimeout> | undefined

/** Good news goes away by itself; the rest stays until it is dismissed or replaced. */
export function notify(text: string, tone: Notice['tone'] = 'good'): void {
  clearTimeout(timer)
  notice.value = { text, tone }
  if (tone === 'good') timer = setTimeout(dismiss, 5000)
}

export function dismiss(): void {
  notice.value = undefined
}

import { scoped } from 'scopelens'
import { loadMessages, localeOf } from 'scopelens/messages'
import type english from '../i18n/Messages.json'
import { setting } from '../setup/config.ts'
import { inShop } from '../setup/folders.ts'

type Texts = Record<keyof typeof english, (...values: (string | number)[]) => string>

export const LANGUAGES = { en: 'English', fr: 'Français' }

/** Until the visitor chooses, the browser's language is used. */
export const preferences = scoped('preferences', () => ({ language: '' }), {
  scope: 'session',
  onConflict: 'overwrite',
})

export const t = loadMessages<Texts>(inShop('i18n', 'Messages'), { locale: () => preferences.language || undefined })

export function money(cents: number): string {
  return (cents / 100).toLocaleString(localeOf(t), { style: 'currency', currency: setting('shop.currency') })
}

export const day = (date: Date): string => date.toLocaleDateString(localeOf(t), { dateStyle: 'medium' })

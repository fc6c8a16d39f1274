import { type Html, html } from '../site/html.ts'
import type { Product } from './product.ts'

const steam = html`<path d="M90 46c-7-9 7-13 0-24m20 24c-7-9 7-13 0-24" fill="none" stroke="currentColor"
  stroke-width="3" stroke-linecap="round" opacity=".4"/>`

const SHAPES = {
  tin: html`<rect x="68" y="38" width="64" height="84" rx="6"/>
    <rect x="65" y="26" width="70" height="18" rx="4"/>
    <rect x="65" y="26" width="70" height="18" rx="4" fill="#000" opacity=".22"/>
    <rect x="77" y="60" width="46" height="46" rx="23" fill="#fffaf0"/>
    <path d="M89 94c-2-15 7-23 23-23 1 16-7 25-23 23z"/>
    <path d="M88 95l15-15" stroke="#fffaf0" stroke-width="1.5"/>`,
  pot: html`<path d="M134 70c30-10 30 36-2 34" fill="none" stroke="currentColor" stroke-width="7"/>
    <path d="M68 106C50 100 52 78 36 66l9-4c12 8 12 16 23 18z"/>
    <path d="M78 122c-26-18-22-68 22-68s48 50 22 68z"/>
    <path d="M80 59q20-18 40 0z"/><path d="M80 59q20-18 40 0z" fill="#000" opacity=".22"/>
    <circle cx="100" cy="45" r="6"/>
    <path d="M73 84q2-12 11-17" fill="none" stroke="#fff" stroke-width="3" stroke-linecap="round" opacity=".35"/>`,
  cup: html`${steam}<path d="M58 64h84c0 28-10 44-27 51v7H85v-7c-17-7-27-23-27-51z"/>
    <ellipse cx="100" cy="64" rx="42" ry="9" fill="#fffaf0"/><ellipse cx="100" cy="65" rx="35" ry="6" fill="#c9a24a"/>`,
}

/** A drawing in the product's colour. */
export function picture({ shape, colour }: Product): Html {
  return html`<svg class="picture" viewBox="0 0 200 144" color="${colour}" fill="currentColor" aria-hidden="true">
    <rect width="200" height="144" opacity=".14"/><ellipse cx="100" cy="123" rx="52" ry="5" opacity=".25"/>
    ${SHAPES[shape]}
  </svg>`
}

import { mount } from '../panel/app.tsx'

const dark = matchMedia('(prefers-color-scheme: dark)')

function applyTheme(): void {
  document.documentElement.dataset.theme = dark.matches ? 'dark' : 'light'
}

applyTheme()
dark.addEventListener('change', applyTheme)

// The printed link carries the token in its fragment, which no server sees. It must not stay in the history.
const token = new URLSearchParams(location.hash.slice(1)).get('token') || undefined
if (token) history.replaceState(null, '', location.pathname)

mount({
  home: { address: location.origin, token },
  // The inspector has an origin of its own, so the app's pages cannot read this storage.
  vault: {
    get: async (key) => JSON.parse(localStorage.getItem(key) ?? 'null'),
    set: async (key, value) => localStorage.setItem(key, JSON.stringify(value)),
    remove: async (key) => localStorage.removeItem(key),
  },
})

import type { Product } from './product.ts'

type Listing = Omit<Product, 'id'>

function tea(sku: string, name: string, origin: string, notes: string, colour: string, price: number): Listing {
  return { sku, name, origin, notes, colour, price, category: 'tea', shape: 'tin', stock: 40 }
}

function ware(sku: string, name: string, origin: string, notes: string, colour: string, price: number): Listing {
  return {
    sku,
    name,
    origin,
    notes,
    colour,
    price,
    category: 'teaware',
    shape: sku === 'cup' ? 'cup' : 'pot',
    stock: 6,
  }
}

/** What the shop sells, each with a full shelf. */
export const RANGE: readonly Listing[] = [
  tea('sencha', 'Spring Sencha', 'Shizuoka, Japan', 'Cut grass, peas, sea air', '#5f8f4e', 1250),
  tea('oolong', 'High Mountain Oolong', 'Alishan, Taiwan', 'Lilac, butter, ripe pear', '#3f7f7a', 1800),
  tea('assam', 'Golden Assam', 'Dibrugarh, India', 'Malt, dates, dark honey', '#b0672a', 950),
  tea('earl-grey', 'Earl Grey', 'Uva, Sri Lanka', 'Bergamot peel, cornflower', '#56659c', 850),
  tea('rooibos', 'Vanilla Rooibos', 'Cederberg, South Africa', 'Vanilla, cedar, no caffeine', '#a8483c', 780),
  ware('kyusu', 'Clay Teapot', 'Tokoname, Japan', 'Unglazed red clay, 350 ml', '#a4573a', 5400),
  ware('tetsubin', 'Cast Iron Kettle', 'Morioka, Japan', 'Sand-cast by hand, 900 ml', '#3d4548', 8900),
  ware('cup', 'Celadon Cup', 'Longquan, China', 'Jade glaze, 120 ml', '#7fae9b', 1600),
]

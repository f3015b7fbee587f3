# A week at a bakery that bakes the same number of loaves each day.
# demand(7) is seven days of demand, drawn from what demand.csv says of it.
simulate <- function(stock, demand, price, cost) {
  wanted <- demand(7)
  sold <- pmin(wanted, stock)
  list(profit = mean(price * sold - cost * stock), sold_out = mean(wanted > stock))
}

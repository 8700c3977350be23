# Writes thesis_lives.RData: invented lives, laid out as the thesis stored its own. Rscript thesis_lives.R
n <- 1:120
cycle <- function(...) factor(rep_len(c(...), length(n)))
PrimeraVida <- data.frame(
  Serie = sprintf("%04d", n), Duracion = as.difftime((n * 7) %% 101 + 0.5, units = "days"),
  IndDef = cycle("Defunción", "Defunción", "Defunción", "Defunción", "Defunción", "Censura", "Censura"),
  Sexo = cycle("Femenino", "Masculino"), Area = cycle("I.Urbano", "I.Rural", "Montevideo"),
  Contexto = cycle(paste("Quintil", 1:5)), ST = as.numeric(n %% 11 == 0), Entrega = as.Date("2015-06-01") + n)
SegundaVida <- data.frame(Serie = head(PrimeraVida$Serie[PrimeraVida$IndDef == "Defunción"], 40), Duracion2 = 1:40 * 5,
                          IndDef2 = rep(c("Defunción", "Censura"), 20))
save(PrimeraVida, SegundaVida, file = "thesis_lives.RData")

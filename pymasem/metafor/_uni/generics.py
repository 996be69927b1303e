"""The generic functions that metafor adds to R's."""

from pymasem.rlang.generics import generic

blup = generic("blup", "The best linear unbiased predictions of the studies' true effects.")
cumul = generic("cumul", "A cumulative meta-analysis: the model fitted again as each study is added.")
fitstats = generic("fitstats", "The log-likelihood, deviance and information criteria.")
leave1out = generic("leave1out", "The model fitted again without each study in turn.")
permutest = generic("permutest", "Permutation tests of the coefficients.")
ranef = generic("ranef", "The best linear unbiased predictions of the random effects.")
se = generic("se", "The standard errors of the coefficients.")
trimfill = generic("trimfill", "A trim-and-fill analysis.")
vif = generic("vif", "Variance inflation factors.")

# bash-completion reads this at the first Tab after `beamlink`, once in each shell.
source <(beamlink completion)

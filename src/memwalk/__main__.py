from memwalk.cli import main

main(prog_name="memwalk")

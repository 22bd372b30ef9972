from femheat.cli import main

main()
